"""Interpolation between the spaces of neighbouring slabs, whose meshes may be on other ranks."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.geometry.bisection import create_mesh
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.locate import Locator
from dwr_fenicsx.grid.matrix import Matrix
from dwr_fenicsx.grid.space import Space


@dataclass(frozen=True)
class Outline:
    """One rank's share of a space, as much as another group needs to interpolate to and from it."""

    points: np.ndarray
    vertices: np.ndarray
    dofmap: np.ndarray
    nodes: np.ndarray
    components: np.ndarray


def outline(live: LiveMesh, space: Space) -> Outline:
    def build() -> Outline:
        # Views would keep the dolfinx mesh alive, and its communicators with it.
        points, vertices = live.points.copy(), live.vertices[: live.count].copy()
        return Outline(points, vertices, space.global_dofmap(), space.nodes(), space.component)

    return live.once(("outline", space), build)


def locator(live: LiveMesh) -> Locator:
    """Collective."""
    return live.once("locator", lambda: Locator(live.comm, live.mesh, live.count, _padding(live)))


def _padding(live: LiveMesh) -> float:
    largest = max(np.abs(known).max() for known in live.domain.planes)
    return float(1e-11 * live.domain.size + 16 * np.spacing(largest))


class Transfer:
    """The interpolations from an earlier slab's space to this one's, and back. Collective."""

    def __init__(self, earlier: Outline, live: LiveMesh, space: Space) -> None:
        own = outline(live, space)

        def interpolation(search: Locator, dofmap: np.ndarray, to: Outline, of: Outline) -> Matrix:
            found = search.find(to.nodes, dofmap)
            values = space.basis.at(found.barycentric, to.components)
            return Matrix.from_rows(live.comm, found.rows, values, len(of.nodes))

        mesh = create_mesh(MPI.COMM_SELF, earlier.points, earlier.vertices)
        dofmap = earlier.dofmap[np.asarray(mesh.topology.original_cell_index)]
        search = Locator(live.comm, mesh, len(dofmap), _padding(live))
        self.forth = interpolation(search, dofmap, own, earlier)
        self.back = interpolation(locator(live), own.dofmap, earlier, own)

    def destroy(self) -> None:
        self.forth.destroy()
        self.back.destroy()
