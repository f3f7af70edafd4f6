"""The first mesh, as plain arrays that every rank holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.curved import CurvedCells
from dwr_fenicsx.geometry.simplices import ancestor_facets, exterior_facets, facets_of, number_rows
from dwr_fenicsx.geometry.sphere import SphereMap
from dwr_fenicsx.symbolic.polynomials import CellVariable
from dwr_fenicsx.symbolic.symbols import group_variable


@dataclass(frozen=True, eq=False)
class Domain:
    """A conforming mesh of intervals, triangles or tetrahedra, with named groups.

    A cell group lists cell numbers, and a facet group the point numbers of each facet. With
    a ``symmetry``, x is the radius of a body of revolution, or in 1D of a ball.
    """

    points: np.ndarray
    cells: np.ndarray
    cell_groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    facet_groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    sphere: SphereMap | None = None
    symmetry: Literal["axial", "spherical"] | None = None
    curved: CurvedCells | None = None

    @classmethod
    def ball(cls, center: Sequence[float], radius: float) -> "Domain":
        """A disc or a ball, represented exactly."""
        sphere = SphereMap(tuple(map(float, center)), float(radius))
        return cls(*sphere.polytope(), sphere=sphere)

    @classmethod
    def from_mesh(cls, mesh: Any, cell_tags: Any = None, facet_tags: Any = None) -> "Domain":
        """From a dolfinx mesh of straight simplices; tag 3 becomes group "3". Collective."""
        from dolfinx.mesh import entities_to_geometry

        from dwr_fenicsx.geometry.bisection import cell_vertices

        dimension, nodes = mesh.topology.dim, mesh.geometry.index_map()
        if cell_vertices(mesh).shape[1] != dimension + 1 or mesh.geometry.dim != dimension:
            raise InputError(
                "mesh", "needs straight intervals, triangles or tetrahedra that fill space"
            )

        def gathered(local: np.ndarray) -> np.ndarray:
            return np.concatenate(mesh.comm.allgather(local))

        def numbered(rows: np.ndarray) -> np.ndarray:
            return gathered(nodes.local_to_global(rows.ravel()).reshape(rows.shape))

        def groups(members: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
            return {str(tag): members[values == tag] for tag in np.unique(values)}

        owned = mesh.topology.index_map(dimension)
        cell_groups, facet_groups = {}, {}
        if cell_tags is not None:
            members = gathered(owned.local_to_global(cell_tags.indices))
            cell_groups = groups(members, gathered(cell_tags.values))
        if facet_tags is not None:
            mesh.topology.create_connectivity(dimension - 1, dimension)
            members = numbered(entities_to_geometry(mesh, dimension - 1, facet_tags.indices))
            facet_groups = groups(members, gathered(facet_tags.values))
        points = gathered(mesh.geometry.x[: nodes.size_local, :dimension])
        cells = numbered(cell_vertices(mesh)[: owned.size_local])
        return cls(points, cells, cell_groups, facet_groups)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def round_axes(self) -> int:
        """The directions that the symmetry leaves out."""
        return {None: 0, "axial": 1, "spherical": 2}[self.symmetry]

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box, against which lengths are judged."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @cached_property
    def planes(self) -> list[np.ndarray]:
        """The distinct coordinates along each axis."""
        return [np.unique(column) for column in self.points.T]

    @cached_property
    def exterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The cell and the local number of each boundary facet."""
        return exterior_facets(self.cells)

    @cached_property
    def exterior_points(self) -> np.ndarray:
        """The point numbers of each boundary facet."""
        cell, side = self.exterior
        return self.cells[cell[:, None], facets_of(self.dimension + 1)[side]]

    @cached_property
    def cell_variables(self) -> dict[str, np.ndarray]:
        """The variables that are constant in each cell, which expressions may use."""
        variables = {}
        for name, members in self.cell_groups.items():
            inside = variables[group_variable(name)] = np.zeros(len(self.cells))
            inside[members] = 1
        if self.sphere:
            variables |= self.sphere.cell_variables(self.points[self.cells].mean(axis=1))
        return variables

    def take_values(self, name: CellVariable) -> None:
        """Make a variable known that a dolfinx function on the same cells has brought along."""
        from scipy.spatial import KDTree

        if name in self.cell_variables:
            return
        middles = self.points[self.cells].mean(axis=1)
        if name.middles.shape == middles.shape and not self.sphere:
            distances, cells = KDTree(name.middles).query(middles)
            if distances.max() <= 1e-9 * self.size:
                self.cell_variables[name] = name.values[cells]
                return
        raise InputError(None, "a dolfinx Function must be on the problem's own first mesh")

    def place(self, points: np.ndarray) -> np.ndarray:
        """The true position of mesh points; only on a ball does it differ."""
        return self.sphere.place(points) if self.sphere else points

    def exterior_in(self, group: str) -> np.ndarray:
        """For each boundary facet, whether it is in a facet group."""
        own = self.exterior_points
        members = np.reshape(self.facet_groups[group], (-1, self.dimension))
        numbers = number_rows(np.concatenate([own, members]))
        return np.isin(numbers[: len(own)], numbers[len(own) :])

    def refined(self, times: int = 1) -> "Domain":
        """With every edge halved, ``times`` over. Facet groups keep their boundary facets."""
        if times == 0:
            return self
        from dwr_fenicsx.geometry.bisection import MPI, Refinement

        refinement = Refinement(MPI.COMM_SELF, self.points, self.cells, self.planes)
        for _ in range(times):
            refinement.divide_all()
        source, (points, cells) = refinement.source, refinement.arrays()
        cell_groups = {
            name: np.flatnonzero(np.isin(source, members))
            for name, members in self.cell_groups.items()
        }
        fine = Domain(points, cells, cell_groups, sphere=self.sphere, symmetry=self.symmetry)
        facets, ancestor = fine.exterior_points, source[fine.exterior[0]]
        side = ancestor_facets(self.points[self.cells[ancestor]], points[facets])
        numbers = np.zeros(self.cells.shape, dtype=np.int64)
        numbers[self.exterior] = np.arange(len(self.exterior_points))
        origin = numbers[ancestor, side]
        groups = {name: facets[self.exterior_in(name)[origin]] for name in self.facet_groups}
        return replace(fine, facet_groups=groups)
