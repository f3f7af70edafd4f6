"""The steps of the adaptive loop. All are collective.

grid = create_grid(case)
for _ in range(5):
    solve_primal(grid)
    solve_dual(grid)
    found = estimate(grid)
    refine(grid, mark(grid, found))
"""

from functools import partial

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.adapt.balanced import Aim, mark_balanced
from dwr_fenicsx.adapt.estimate import Estimate, summarise
from dwr_fenicsx.adapt.fractions import mark_fractions, mark_uniformly
from dwr_fenicsx.adapt.indicators import estimate_slabs
from dwr_fenicsx.adapt.marks import Marks, refined_slabs
from dwr_fenicsx.adapt.resources import cell_budget, group_size
from dwr_fenicsx.problem.checks import check_case
from dwr_fenicsx.problem.problem import Case, Problem
from dwr_fenicsx.solve.dual import sweep_backwards
from dwr_fenicsx.solve.goals import goal_value
from dwr_fenicsx.solve.model import Model, SolverGrid
from dwr_fenicsx.solve.primal import sweep_forwards


def create_grid(case: Case | Problem, comm: MPI.Comm | None = None) -> SolverGrid:
    """Check a case, compile its forms, and lay out its first slabs."""
    case = case if isinstance(case, Case) else Case(case)
    comm = MPI.COMM_WORLD if comm is None else comm
    check_case(case)
    model = Model(case, comm)
    grid = SolverGrid(model, comm, cell_budget(model))
    mesh, ends = grid.first_mesh(), model.first_ends()
    # Lengths that differ by rounding alone are made equal, so that the slabs share a factorisation.
    lengths = np.diff(ends)
    _, first, kind = np.unique(np.log(lengths).round(9), return_index=True, return_inverse=True)
    slabs = [
        grid.slab(*own, mesh) for own in zip(ends, ends[1:], lengths[first][kind], strict=False)
    ]
    grid.adopt(slabs, group_size(grid, slabs))
    return grid


def solve_primal(grid: SolverGrid) -> bool:
    """Solve forwards, and evaluate the goal. False if ``grid.pause`` ended the sweep early."""
    return sweep_forwards(grid)


def solve_dual(grid: SolverGrid) -> bool:
    """Solve backwards, and compute the indicators on the way. False if paused."""
    if not grid.summed(["dofs"])["dofs"].all():
        raise ValueError("solve the primal first")
    goal = goal_value(grid)
    grid.solved = sweep_backwards(grid, goal.scale, partial(estimate_slabs, goal))
    return grid.solved


def estimate(grid: SolverGrid) -> Estimate:
    """The goal's value and its estimated error."""
    if not grid.solved:
        raise ValueError("solve the primal and the dual first")
    return summarise(grid)


def mark(
    grid: SolverGrid, found: Estimate, target: float | None = None, coarsen: bool | None = None
) -> Marks:
    """Choose what to refine, as the case says. Balanced marking aims ``bound`` at ``target``."""
    coarsen = grid.case.adapt.coarsen if coarsen is None else coarsen
    return choose_marks(
        grid, found, Aim(target / found.bound if target and found.bound else None, coarsen)
    )


def choose_marks(grid: SolverGrid, found: Estimate, aim: Aim) -> Marks:
    """``mark``, with all that the loops before have shown."""
    settings = grid.case.adapt
    with grid.timing("marking"):
        blind = not (found.bound and (found.by_slab.any() or found.spread_by_slab.any()))
        blind &= not (settings.marking == "balanced" and found.unresolved)
        if settings.marking == "uniform" or blind:
            return mark_uniformly(grid)
        if settings.marking == "fractions":
            return mark_fractions(grid, found)
        return mark_balanced(grid, found, aim)


def refine(grid: SolverGrid, marks: Marks, max_dofs: float = np.inf) -> bool:
    """Replace the slabs by refined ones; False, and no change, if they would be too large."""
    with grid.timing("refinement"):
        per_cell = grid.summed(["dofs"])["dofs"].sum() / sum(slab.cells for slab in grid.slabs)
        slabs = refined_slabs(grid, marks)
        if per_cell * sum(slab.cells for slab in slabs) > max_dofs:
            return False
        grid.adopt(slabs, group_size(grid, slabs))
    return True
