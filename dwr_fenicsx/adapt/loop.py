"""The adaptive loop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.adapt import stopping
from dwr_fenicsx.adapt.advice import advise
from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.adapt.steps import estimate, mark, refine, solve_dual, solve_primal
from dwr_fenicsx.history import History, Loop, SlabSummary
from dwr_fenicsx.solve.model import SolverGrid


def iterate(
    grid: SolverGrid, history: History, started: float, on_pause: Callable[[], bool] = lambda: True
) -> Iterator[Loop]:
    """Yield each loop while its grid is still solved; ``history`` follows along. Collective.

    When ``grid.pause`` has ended a sweep early, ``on_pause`` is called on all ranks. It returns
    whether to go on, and otherwise sets the status. A grid that is already the last loop's, as a
    resumed one may be, is solved and judged again.
    """
    while True:
        if grid.comm.allreduce(grid.pause(), MPI.LOR) and not on_pause():
            return
        for sweep in (solve_primal, solve_dual):
            while not sweep(grid):
                if not on_pause():
                    return
        found = estimate(grid)
        loop = _record(grid, found, history, started)
        history.status, history.reason = stopping.verdict(grid.model, found, history.loops)
        advise(grid.model, history)
        yield loop
        if history.status != "running" or not adapt(grid, found, history):
            return


def adapt(grid: SolverGrid, found: Estimate, history: History) -> bool:
    """Go on to the next grid, unless it would be too large. Collective."""
    settings, loops = grid.case.adapt, history.loops
    # Merging cells on the word of an estimate that has stalled could go round in circles.
    falling = len(loops) > 1 and loops[-1].bound < 0.8 * min(loop.bound for loop in loops[:-1])
    marks = mark(grid, found, stopping.target(grid.model, loops), settings.coarsen and falling)
    if not refine(grid, marks, settings.max_dofs):
        history.status = "limit"
        history.reason = f"the next grid would pass adapt.max_dofs = {settings.max_dofs:,.0f}"
        return False
    precision = min(loops[-1].tolerance or np.inf, found.bound) / (found.magnitude or np.inf)
    grid.model.solver_tolerance = float(np.clip(1e-5 * precision, 1e-13, 1e-8))
    return True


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
        tolerance=stopping.tolerance(grid.model, found, history.loops),
        corrected=None if is_norm else found.value + found.total,
        error=found.error,
        effectivity=found.effectivity,
        seconds=seconds,
        ranks_per_slab=grid.layout.size,
        phases=dict(phases),
    )
    if earlier is not None:
        loop = replace(loop, seconds=earlier.seconds, phases=earlier.phases)
    grid.seconds.clear()
    grid.recorded = True
    history.loops.append(loop)
    history.grids.append([SlabSummary(slab.start, slab.end, slab.cells) for slab in grid.slabs])
    return loop
