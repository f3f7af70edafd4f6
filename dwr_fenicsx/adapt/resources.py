"""How ranks and memory are spent on a grid."""

from math import factorial

import numpy as np

from dwr_fenicsx.grid.layout import LONG_RUN, largest_divisor
from dwr_fenicsx.grid.slab import Slab, runs_of
from dwr_fenicsx.solve.model import Model, SolverGrid
from dwr_fenicsx.solve.operators import method_for

DEFAULT_CACHE = 1e9
"""Bytes per rank for live meshes and their matrices, where the case sets no bound."""
UNKNOWNS_PER_RANK = {1: 3_000, 2: 3_000, 3: 250}
"""By dimension. With fewer, a rank spends more on messages than it saves."""


def dual_unknowns(model: Model, cells: float) -> float:
    """Roughly, in space."""
    return cells * model.high.degree**model.dimension / factorial(model.dimension)


def cell_budget(model: Model) -> float:
    """The number of cells whose matrices a rank may keep."""
    memory = model.case.storage.memory
    nodes = float(np.prod([(model.high.degree + i + 1) / (i + 1) for i in range(model.dimension)]))
    return (DEFAULT_CACHE if memory is None else memory / 2) / (1_000 + 40 * nodes**2)


def group_size(grid: SolverGrid, slabs: list[Slab]) -> int:
    """How many ranks share each mesh.

    Small slabs go whole to single ranks. That needs the solves to be a small part of the work, as
    they are with reused factorisations; otherwise the meshes are split as far as they allow.
    """
    model, ranks = grid.model, grid.comm.size
    if model.case.solver.ranks_per_slab is not None:
        return largest_divisor(ranks, model.case.solver.ranks_per_slab)
    cells = np.array([slab.cells for slab in slabs], dtype=float)
    unknowns = dual_unknowns(model, float(np.average(cells, weights=cells)))
    useful = unknowns / UNKNOWNS_PER_RANK[model.dimension]
    if method_for(model, unknowns) == "direct" and not model.equation.operator_varies:
        useful = min(useful, ranks / max(len(runs_of(slabs)), len(slabs) / LONG_RUN))
    return largest_divisor(ranks, useful)
