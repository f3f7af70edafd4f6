"""The computed solutions as dolfinx functions."""

from functools import partial

from mpi4py import MPI

import dolfinx
import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.bisection import create_mesh
from dwr_fenicsx.geometry.lagrange import basis
from dwr_fenicsx.grid.grid import Grid
from dwr_fenicsx.grid.legendre import modes_at
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.mesh import Part, send_rows
from dwr_fenicsx.grid.slab import Slab, slab_at
from dwr_fenicsx.grid.space import Space


def primal_at(grid: Grid, slab: Slab, t: float) -> dolfinx.fem.Function:
    """Collective over the group that owns the slab, as are the next two."""
    return _function(grid, slab, grid.case.discretisation.space_degree, "primal", t)


def dual_at(grid: Grid, slab: Slab, t: float) -> dolfinx.fem.Function:
    degree = grid.case.discretisation.dual_degree(grid.domain.dimension)
    return _function(grid, slab, degree, "dual", t)


def indicators_of(grid: Grid, slab: Slab) -> dolfinx.fem.Function:
    return _function(grid, slab, 0, "indicators", slab.end)


def solution(grid: Grid, t: float | None = None, field: str = "primal") -> dolfinx.fem.Function:
    """The "primal" or the "dual" at time t, by default at the end, on all ranks. Collective."""
    if field not in ("primal", "dual"):
        raise InputError("field", f'must be "primal" or "dual", not {field!r}')
    if not (grid.solved if field == "dual" else grid.summed(["dofs"])["dofs"].all()):
        raise ValueError(f"solve the {field} first")
    t = grid.slabs[-1].end if t is None else t
    slab, settings = slab_at(grid.slabs, t), grid.case.discretisation
    dual_degree = settings.dual_degree(grid.domain.dimension)
    degree = settings.space_degree if field == "primal" else dual_degree
    part = slab.mesh.part or Part.empty(grid.domain.dimension)
    values = np.empty((len(part.cells), basis(grid.domain.dimension, degree).size))
    if grid.owns(slab):
        live = grid.live(slab)
        values[live.order] = live.space(degree).on_cells(_at(live, slab, degree, field, t))[0]
    return spread(grid.comm, grid.domain.place(part.points), part.cells, values, degree, field)


def spread(
    comm: MPI.Comm,
    points: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    degree: int,
    name: str,
) -> dolfinx.fem.Function:
    """A function from the coefficients of each cell, evenly spread. Collective."""
    counts = comm.allgather(len(values))
    ranks = (sum(counts[: comm.rank]) + np.arange(len(values))) * comm.size // sum(counts)
    cells, values = send_rows(comm, ranks, cells, values)
    mesh = create_mesh(comm, points, cells)
    first = sum(comm.allgather(len(cells))[: comm.rank])
    order = np.asarray(mesh.topology.original_cell_index) - first
    function = dolfinx.fem.Function(Space(mesh, degree, comm).dolfinx, name=name)
    function.x.array[function.function_space.dofmap.list] = values[order]
    function.x.scatter_forward()
    return function


def _at(live: LiveMesh, slab: Slab, degree: int, field: str, t: float) -> np.ndarray:
    if field not in slab.arrays:
        return np.zeros((1, live.space(degree).size))
    modes = np.atleast_2d(slab.arrays[field])
    return modes_at(len(modes), [(t - slab.start) / slab.length]) @ modes


def _function(grid: Grid, slab: Slab, degree: int, field: str, t: float) -> dolfinx.fem.Function:
    live = grid.live(slab)
    values = _at(live, slab, degree, field, t)[0]
    if grid.domain.sphere is not None and (part := slab.mesh.part):
        placed = Part(grid.domain.place(part.points), part.cells, part.roots)
        live = live.once("placed", partial(LiveMesh, live.comm, placed, grid.domain))
    return live.space(degree).function(values, field)
