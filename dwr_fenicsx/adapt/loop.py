"""The adaptive loop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.adapt import stopping, trust
from dwr_fenicsx.adapt.advice import advise
from dwr_fenicsx.adapt.balanced import Aim
from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.adapt.steps import choose_marks, estimate, refine, solve_dual, solve_primal
from dwr_fenicsx.history import History, Loop, SlabSummary
from dwr_fenicsx.solve.model import SolverGrid

_SLOW = 0.35
"""On four times the cells, a smooth error falls to a quarter or less; a singular one does not."""
_ALWAYS_CHECKED = 20_000
"""The unknowns up to which a loop checks its resolution, even if the one before has passed."""


def iterate(
    grid: SolverGrid, history: History, started: float, on_pause: Callable[[], bool] = lambda: True
) -> Iterator[Loop]:
    """Yield each loop while its grid is still solved; ``history`` follows along. Collective.

    When ``grid.pause`` has ended a sweep early, ``on_pause`` is called on all ranks. It returns
    whether to go on, and otherwise sets the status. A grid that is already the last loop's, as a
    resumed one may be, is solved and judged again.
    """
    yield from _loops(grid, history, started, on_pause)
    last = history.loops[-1] if history.loops else None
    if last and last.tolerance is not None and not last.confirmed:
        history.loops[-1] = replace(last, bound=np.nan)
    advise(grid.model, history)


def _loops(
    grid: SolverGrid, history: History, started: float, on_pause: Callable[[], bool]
) -> Iterator[Loop]:
    while True:
        earlier = history.loops[: len(history.loops) - grid.recorded]
        grid.model.checks_resolution = not trust.knows_error(grid.model) and (
            not earlier or earlier[-1].dofs < _ALWAYS_CHECKED or not trust.is_resolved(earlier[-1])
        )
        if grid.comm.allreduce(grid.pause(), MPI.LOR) and not on_pause():
            return
        for sweep in (solve_primal, solve_dual):
            while not sweep(grid):
                if not on_pause():
                    return
        found = estimate(grid)
        loop = _record(grid, found, history, started)
        history.status, history.reason = stopping.verdict(grid.case.adapt, found, history.loops)
        advise(grid.model, history)
        yield loop
        if history.status != "running" or not adapt(grid, found, history):
            return


def adapt(grid: SolverGrid, found: Estimate, history: History) -> bool:
    """Go on to the next grid, unless it would be too large. Collective."""
    settings, loops = grid.case.adapt, history.loops
    marks = choose_marks(grid, found, _aim(grid, loops))
    if not refine(grid, marks, settings.max_dofs):
        history.status = "limit"
        history.reason = f"the next grid would pass adapt.max_dofs = {settings.max_dofs:,.0f}"
        return False
    precision = min(loops[-1].tolerance or np.inf, found.bound) / (found.magnitude or np.inf)
    grid.model.solver_tolerance = float(np.clip(1e-5 * precision, 1e-13, 1e-8))
    return True


def _aim(grid: SolverGrid, loops: list[Loop]) -> Aim:
    knows_error, last = trust.knows_error(grid.model), loops[-1]
    # Merging cells on the word of an estimate that has stalled could go round in circles.
    falling = len(loops) > 1 and last.indicated < 0.8 * min(own.indicated for own in loops[:-1])
    rate = trust.rate(loops[-2], last) if len(loops) > 1 else 0.0
    if knows_error and len(loops) > 1:
        rate = 0.0 if falling else 1.0
    is_small = (
        last.slabs * last.max_cells < trust.FEW_CELLS[grid.model.dimension] and not knows_error
    )
    return Aim(
        stopping.reduction(loops, knows_error),
        coarsen=grid.case.adapt.coarsen and falling and trust.is_resolved(last),
        grade=rate > _SLOW or (is_small and len(loops) > 1),
        grow=rate > trust.FALLEN or is_small,
    )


def _record(grid: SolverGrid, found: Estimate, history: History, started: float) -> Loop:
    is_norm = grid.model.goal.type == "l2_error"
    seconds, phases = grid.comm.bcast((time.perf_counter() - started, grid.seconds))
    earlier = history.loops.pop() if grid.recorded else None
    del history.grids[len(history.loops) :]
    loop = Loop(
        loop=len(history.loops) + 1,
        slabs=len(grid.slabs),
        meshes=len({slab.mesh for slab in grid.slabs}),
        max_cells=max(slab.cells for slab in grid.slabs),
        dofs=found.dofs,
        value=found.value,
        estimate=found.total,
        estimate_time=found.time,
        estimate_space=found.space,
        estimate_data=found.data,
        bound=found.bound,
        tolerance=None,
        corrected=None if is_norm else found.value + found.total,
        error=found.error,
        effectivity=found.effectivity,
        seconds=seconds,
        ranks_per_slab=grid.layout.size,
        phases=dict(phases),
        indicated=found.bound,
        peak=found.peak,
        gap=found.resolution.gap if found.resolution else None,
    )
    if not trust.knows_error(grid.model):
        bar = trust.error_bar([*history.loops, loop], trust.Limits.of(grid.model, found.magnitude))
        loop = replace(loop, bound=bar.bound, confirmed=bar.confirmed)
    first = (history.loops or [loop])[0]
    loop = replace(loop, tolerance=stopping.tolerance(grid.case.adapt, found.size, first.bound))
    if earlier is not None:
        loop = replace(loop, seconds=earlier.seconds, phases=earlier.phases)
    grid.seconds.clear()
    grid.recorded = True
    history.loops.append(loop)
    history.grids.append([SlabSummary(slab.start, slab.end, slab.cells) for slab in grid.slabs])
    return loop
