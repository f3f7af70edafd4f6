"""A whole run: the adaptive loop, with its results written and shown as they come."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from dwr_fenicsx.adapt.loop import iterate
from dwr_fenicsx.adapt.steps import create_grid
from dwr_fenicsx.failure import failing_together
from dwr_fenicsx.history import History, Loop
from dwr_fenicsx.output.console import Console
from dwr_fenicsx.output.versions import loaded_versions
from dwr_fenicsx.output.writer import Writer
from dwr_fenicsx.problem.problem import Case, Problem
from dwr_fenicsx.problem.values import naming
from dwr_fenicsx.result import Result


def run(
    case: Case | Problem,
    comm: MPI.Comm | None = None,
    output: str | os.PathLike[str] | None = None,
    on_loop: Callable[[Loop], object] | None = None,
) -> Result:
    """Solve a case until its stopping rule or a limit is met; see ``Result.status``. Collective.

    Prints nothing, and writes files only into ``output``, if that is given. ``on_loop`` is called
    on every rank after each loop. Bad input raises InputError, and a failure RunError or OSError.
    An error that leaves other ranks waiting is printed instead, and aborts the MPI job.
    """
    if not isinstance(case, Case | Problem):
        raise TypeError(f"expected a Case or a Problem, not {case!r}; load_case reads a file")
    result = execute(
        case if isinstance(case, Case) else Case(case),
        MPI.COMM_WORLD if comm is None else comm,
        None if output is None else Path(output),
        on_loop=on_loop,
        started=time.perf_counter(),
    )
    if result._grid is not None:  # a notebook keeps many results, and MPI has few communicators
        result._grid.drop_live()
    return result


def execute(
    case: Case,
    comm: MPI.Comm,
    output: Path | None,
    *,
    started: float,
    on_loop: Callable[[Loop], object] | None = None,
    console: Console | None = None,
) -> Result:
    """``run``, with a console on the rank that speaks and a clock that is already running."""
    history = _empty_history(case, comm)
    writer = Writer(case, comm, output, history, started)
    grid = None
    try:
        with failing_together(comm, writer.fail), naming(file=case.file):
            try:
                writer.claim()
                grid = create_grid(case, comm)
                grid.keep_dual = writer.needs_dual
                writer.begin()
                if console:
                    console.begin(history)
                    grid.progress = console.progress
                for loop in iterate(grid, history, started):
                    if console:
                        console.update(history)
                    writer.after_loop(grid)
                    if on_loop:
                        on_loop(loop)
                writer.finish(grid)
            finally:
                if console:
                    console.clear()
    except BaseException:
        if grid is not None and comm.size == 1:  # several ranks may be out of step by now
            grid.close()
        raise
    finally:
        writer.release()
    if console:
        console.end(history, output)
    return Result(writer.record, grid=grid, folder=output)


def _empty_history(case: Case, comm: MPI.Comm) -> History:
    return History(
        name=case.name,
        title=case.title,
        goal=case.problem.goal.type,
        stationary=case.problem.time is None,
        ranks=comm.size,
        notes=list(case.notes),
        case=dict(case.table),
        versions=loaded_versions(),
    )
