"""The computed solutions as dolfinx functions."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.bisection import create_mesh
from dwr_fenicsx.geometry.curved_map import CurvedMap
from dwr_fenicsx.geometry.lagrange import mixed_basis
from dwr_fenicsx.geometry.sphere import SphereMap
from dwr_fenicsx.grid.grid import Grid
from dwr_fenicsx.grid.legendre import modes_at
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.mesh import Part, send_rows
from dwr_fenicsx.grid.slab import Slab, SlabArray, slab_at
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.problem.fields import Unknown

Fields = dict[str, list[dolfinx.fem.Function]]
"""Each field's scalar components, on a slab's straight mesh, with values on the owned cells."""


def primal_at(grid: Grid, slab: Slab, t: float) -> Fields:
    """Collective over the group that owns the slab, as are the next two."""
    return _fields(grid, slab, Slab.primal, grid.low_degrees, t)


def dual_at(grid: Grid, slab: Slab, t: float) -> Fields:
    return _fields(grid, slab, Slab.dual, grid.high_degrees, t)


def indicators_of(grid: Grid, slab: Slab) -> dolfinx.fem.Function:
    values = slab.indicators if slab.has(Slab.indicators) else np.zeros(grid.live(slab).count)
    return _scalar(grid, slab, 0, values[:, None])


def solution(grid: Grid, t: float | None = None, field: str = "primal") -> Any:
    """A solution on all ranks. Collective.

    Args:
        grid: On which it has been solved.
        t: By default, the end.
        field: "primal" or "dual".

    Returns:
        A dolfinx Function; of a system, a dict of them by field.
    """
    if field not in ("primal", "dual"):
        raise InputError("field", f'must be "primal" or "dual", not {field!r}')
    if not (grid.solved if field == "dual" else grid.dofs().all()):
        raise ValueError(f"solve the {field} first")
    t, problem = grid.slabs[-1].end if t is None else t, grid.case.problem
    array, degrees = (
        (Slab.primal, grid.low_degrees) if field == "primal" else (Slab.dual, grid.high_degrees)
    )
    slab = slab_at(grid.slabs, t)
    part = slab.mesh.part or Part.empty(grid.domain.dimension)
    values = np.empty((len(part.cells), mixed_basis(grid.domain.dimension, degrees).size))
    if grid.owns(slab):
        values[grid.live(slab).order] = _on_cells(grid.live(slab), slab, array, degrees, t)
    unknowns = problem.unknowns if problem.is_system else [Unknown(field, 0)]
    found = spread(grid.comm, part, values, degrees, unknowns, grid.domain.shape)
    return found if problem.is_system else found[field]


def spread(
    comm: MPI.Comm,
    part: Part,
    values: np.ndarray,
    degrees: tuple[int, ...],
    unknowns: Sequence[Unknown],
    shape: SphereMap | CurvedMap | None,
) -> dict[str, dolfinx.fem.Function]:
    """Functions on one mesh, evenly spread, from the coefficients of each cell. Collective."""
    counts = comm.allgather(len(values))
    ranks = (sum(counts[: comm.rank]) + np.arange(len(values))) * comm.size // sum(counts)
    cells, values, roots = send_rows(comm, ranks, part.cells, values, part.roots)
    points = shape.place(part.points) if isinstance(shape, SphereMap) else part.points
    mesh, first = create_mesh(comm, points, cells), sum(comm.allgather(len(cells))[: comm.rank])
    rows = np.asarray(mesh.topology.original_cell_index) - first
    if isinstance(shape, CurvedMap):
        mesh = _curved(mesh, shape, roots[rows], max(degrees) + 1)
        rows = rows[np.asarray(mesh.topology.original_cell_index) - first]
    values, columns, found = values[rows], mixed_basis(points.shape[1], degrees).columns, {}
    for own in unknowns:
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", degrees[own.first], own.shape or None))
        function = found[own.name] = dolfinx.fem.Function(space, name=own.name)
        local = np.stack([values[:, columns[component]] for component in own.components], axis=2)
        function.x.array.reshape(-1, len(own.components))[space.dofmap.list] = local
        function.x.scatter_forward()
    return found


def _curved(
    mesh: dolfinx.mesh.Mesh, shape: CurvedMap, roots: np.ndarray, degree: int
) -> dolfinx.mesh.Mesh:
    """The same cells on the same ranks, with a geometry of this degree."""
    space, dimension = Space(mesh, (degree,), mesh.comm), mesh.topology.dim
    nodes = shape.place(space.nodes(), roots[space.homes[0]])
    element = basix.ufl.blocked_element(space.basis.element, (dimension,))
    return create_mesh(mesh.comm, nodes, space.global_dofmap(), element=element)


def _on_cells(
    live: LiveMesh, slab: Slab, array: SlabArray, degrees: tuple[int, ...], t: float
) -> np.ndarray:
    space = live.space(*degrees)
    modes = slab.arrays[array.name] if slab.has(array) else np.zeros((1, space.size))
    return space.on_cells(modes_at(len(modes), [(t - slab.start) / slab.length]) @ modes)[0]


def _fields(grid: Grid, slab: Slab, array: SlabArray, degrees: tuple[int, ...], t: float) -> Fields:
    values = _on_cells(grid.live(slab), slab, array, degrees, t)
    columns = mixed_basis(grid.domain.dimension, degrees).columns
    return {
        own.name: [_scalar(grid, slab, degrees[i], values[:, columns[i]]) for i in own.components]
        for own in grid.case.problem.unknowns
    }


def _scalar(grid: Grid, slab: Slab, degree: int, values: np.ndarray) -> dolfinx.fem.Function:
    live = grid.live(slab)
    function = dolfinx.fem.Function(live.space(degree).dolfinx)
    function.x.array[live.space(degree).dofmap] = values
    return function
