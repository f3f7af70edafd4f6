"""One start of a run: how the loop, the output and the checkpoints take turns."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from dwr_fenicsx.adapt.afterwards import add_sensitivities, balances
from dwr_fenicsx.adapt.loop import iterate
from dwr_fenicsx.adapt.steps import create_grid
from dwr_fenicsx.errors import InputError, RunError
from dwr_fenicsx.history import History, Loop
from dwr_fenicsx.libraries import untried_releases
from dwr_fenicsx.output.console import Console
from dwr_fenicsx.output.record import Record, read_record
from dwr_fenicsx.output.versions import loaded_versions
from dwr_fenicsx.output.writer import Writer
from dwr_fenicsx.problem.checks import check_case
from dwr_fenicsx.problem.problem import Case
from dwr_fenicsx.storage.checkpoints import Checkpoints, settings_of
from dwr_fenicsx.storage.manifest import Manifest
from dwr_fenicsx.storage.schedule import Schedule
from dwr_fenicsx.storage.signals import Signals
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

OnLoop = Callable[[Loop], object]


class Job:
    """It may continue an earlier one. Collective, except for ``fail``."""

    def __init__(
        self, case: Case, comm: MPI.Comm, output: Path | None, signals: Signals, started: float
    ) -> None:
        self._case, self._comm, self._output = case, comm, output
        self._signals, self._started = signals, started
        self._history = _empty_history(case, comm)
        self.writer = Writer(case, comm, output, self._history, started)
        self.grid: SolverGrid | None = None
        self._checkpoints: Checkpoints | None = None

    def prepare(self, resume: bool) -> Record | None:
        """Lay out the first grid or a stored one; or return the record of a finished run."""
        self.writer.claim()
        try:
            grid = self.grid = create_grid(self._case, self._comm)
        except RunError:
            if self._signals.received:  # it has ended the compiler too
                raise KeyboardInterrupt from None
            raise
        self._history.notes[:] = dict.fromkeys([*self._history.notes, *check_case(self._case)])
        grid.keep_dual, stored = self.writer.needs_dual, None
        if self._output is not None:
            if grid.spill is not None:
                grid.spill.folder = self._output
            self._checkpoints = Checkpoints(grid, self._output, self._history)
            if not resume:
                self._checkpoints.refuse_unfinished()
                self._checkpoints.discard()
            elif stored := self._checkpoints.find():
                if finished := self._finished_record(self._output, stored):
                    self.grid = None
                    grid.close()
                    return finished
                self._checkpoints.restore(stored)
        self.writer.begin(stored.seconds if stored else 0.0)
        return None

    def _finished_record(self, output: Path, stored: Manifest) -> Record | None:
        if stored.stage != "finished" or stored.settings != settings_of(self._case):
            return None
        with suppress(InputError):
            record = read_record(output)
            history = record.history
            ended = history.status in ("converged", "limit") and not history.resumable
            if ended and len(history.loops) == len(stored.loops):
                history.notes.append("this run was already finished")
                return record
        return None

    def solve(self, console: Console | None, on_loop: OnLoop | None) -> None:
        grid, history, writer = self.grid, self._history, self.writer
        assert grid is not None
        periodic = self._checkpoints is not None and self._checkpoints.enabled
        schedule = Schedule(grid, history, self._signals, self._started, periodic)

        def on_pause() -> bool:
            with schedule.pause():
                saved = self._save()
            if (ending := schedule.ending()) is None:
                return True
            history.status, history.resumable = ending[0], saved
            history.reason = ending[1] + "; --resume continues from here" * saved
            return False

        grid.pause = schedule.wants_pause
        if console:
            grid.progress = console.progress
        for loop in iterate(grid, history, time.perf_counter() - writer.seconds, on_pause):
            if console:
                console.update(history)
            writer.after_loop(grid)
            if on_loop:
                on_loop(loop)
        wanted, grid.pause = grid.pause(), lambda: False
        if grid.solved and history.loops and not history.resumable:
            with writer.timed("balance"):
                history.balance = balances(grid)
            if any(goal.sensitivity for goal in self._case.problem.goals):
                with writer.timed("sensitivities"):
                    add_sensitivities(grid, history)
        if grid.solved and writer.needs_dual and self._comm.allreduce(wanted, MPI.LOR):
            self._save()  # writing the fields takes time too
        writer.finish(grid, self._store_result)

    def _save(self, finished: bool = False) -> bool:
        if self._checkpoints is None:
            return False
        with self.writer.timed("checkpoints"):
            return self._checkpoints.save(self.writer.seconds, finished)

    def _store_result(self) -> None:
        if self._checkpoints is None or not (self.grid and self.grid.solved):
            return
        if self._case.output.fields == "none" or not self._save(finished=True):
            self._checkpoints.discard()

    def fail(self, error: BaseException) -> None:
        """Make room first: a full disk may be why."""
        if self.grid is not None and self.grid.spill is not None:
            self.grid.spill.close()
        if self._checkpoints is not None:
            with suppress(OSError):
                self._checkpoints.abandon()
        self.writer.fail(error)


def _empty_history(case: Case, comm: MPI.Comm) -> History:
    return History(
        name=case.name,
        title=case.title,
        goal=case.problem.goals[0].type,
        stationary=case.problem.time is None,
        ranks=comm.size,
        notes=[*case.notes, *untried_releases()],
        case=dict(case.table),
        versions=loaded_versions(),
    )
