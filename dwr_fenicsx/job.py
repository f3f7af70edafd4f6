"""One start of a run: how the loop, the output and the checkpoints take turns."""

import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from dwr_fenicsx.adapt.afterwards import add_sensitivities, balances
from dwr_fenicsx.adapt.loop import iterate
from dwr_fenicsx.adapt.steps import create_grid
from dwr_fenicsx.errors import InputError, RunError
from dwr_fenicsx.failure import OutOfStepError, end_all_ranks, explain, raising_together
from dwr_fenicsx.history import History, Loop, Status
from dwr_fenicsx.launcher import open_mpi_ranks
from dwr_fenicsx.libraries import untried_releases
from dwr_fenicsx.output.console import Console
from dwr_fenicsx.output.folder import await_folder
from dwr_fenicsx.output.record import RESULT, Record, read_record, write_record
from dwr_fenicsx.output.versions import loaded_versions
from dwr_fenicsx.output.writer import Writer
from dwr_fenicsx.problem.checks import check_case
from dwr_fenicsx.problem.problem import Case
from dwr_fenicsx.storage.checkpoints import Checkpoints, settings_of
from dwr_fenicsx.storage.manifest import Manifest
from dwr_fenicsx.storage.schedule import Schedule
from dwr_fenicsx.storage.signals import Signals, describe
from dwr_fenicsx.storage.watchdog import Watchdog
from dwr_fenicsx.streams import say
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

OnLoop = Callable[[Loop], object]
CHECKPOINT_FAULT = "a checkpoint could not be written, and the run went on"
_PATIENCE = 30.0
"""Seconds that a rank whose checkpoint has failed waits for the others."""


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
        self._has_checkpoint = self._begun = False
        self.watchdog = Watchdog(signals, comm.rank, self._on_signal, self._give_up)

    def prepare(self, resume: bool) -> Record | None:
        """Lay out the first grid or a stored one; or return the record of a finished run."""
        self.writer.claim()
        self.watchdog.start()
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
                await_folder(self._output)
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
                self._has_checkpoint = True
        self.writer.begin(stored.seconds if stored else 0.0)
        self._begun = True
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

        at_start = schedule.progress()

        def on_pause() -> bool:
            with self.watchdog.held():
                with schedule.pause():
                    # A job script tells from a new checkpoint that another start is worth it.
                    if self._comm.allreduce(schedule.progress() != at_start, MPI.LOR):
                        self._save()
                if (ending := schedule.ending()) is None:
                    return True
                self.watchdog.stop()
            history.status, history.resumable = ending[0], self._has_checkpoint
            history.reason = ending[1] + "; --resume continues from here" * self._has_checkpoint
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
        if grid.solved and self._comm.rank == 0:
            self._leave_record("running", "")  # what follows may crash, and the status comes last
        if grid.solved and history.loops and not history.resumable:
            with writer.timed("balance"):
                history.balance = balances(grid)
            if any(goal.sensitivity for goal in self._case.problem.goals):
                with writer.timed("sensitivities"):
                    add_sensitivities(grid, history)
        if grid.solved and writer.needs_dual and self._comm.allreduce(wanted, MPI.LOR):
            with self.watchdog.held():
                self._save()  # writing the fields takes time too
        writer.finish(grid, self._store_result)

    def _save(self, finished: bool = False) -> None:
        """A checkpoint only guards the run, so a fault in it is a note, and the run goes on."""
        if self._checkpoints is None:
            return
        try:
            with self.writer.timed("checkpoints"), raising_together(self._comm, _PATIENCE):
                self._has_checkpoint |= self._checkpoints.save(self.writer.seconds, finished)
        except OutOfStepError:
            raise
        except Exception as error:
            if self._comm.rank == 0:
                with suppress(OSError):
                    self._checkpoints.abandon()
            cause = self._comm.bcast(explain(error).partition("\n")[0])
            if not any(note.startswith(CHECKPOINT_FAULT) for note in self._history.notes):
                self._history.notes.append(f"{CHECKPOINT_FAULT}: {cause}")

    def _store_result(self) -> None:
        self.watchdog.stop()
        if self._checkpoints is None or not (self.grid and self.grid.solved):
            return
        if self._case.output.fields != "none":
            self._save(finished=True)
        if self._case.output.fields == "none" or not self._checkpoints.enabled:
            self._checkpoints.discard()

    def _on_signal(self, number: int) -> None:
        """Open MPI's launcher follows SIGTERM with SIGKILL in a fifth of a second."""
        if number != signal.SIGTERM or not open_mpi_ranks() or self._comm.rank > 0:
            return
        advice = "Open MPI's mpirun leaves time for a checkpoint only after SIGUSR1"
        with suppress(InputError):
            # It also sends SIGTERM after a rank has failed, whose record must stay.
            if self._output and read_record(self._output).history.status == "running":
                self._leave_record("interrupted", f"{self._cut_short(number)} ({advice})")

    def _give_up(self, number: int) -> None:
        reason = self._cut_short(number)
        say(f"\nnot converged: {reason}", sys.stderr)
        end_all_ranks(self._comm, 3, lambda: self._leave_record("interrupted", reason))

    def _cut_short(self, number: int) -> str:
        advice = "; --resume continues from the last one" * self._has_checkpoint
        return f"{describe(number)} ended the run before it could write a checkpoint{advice}"

    def _leave_record(self, status: Status, reason: str) -> None:
        """Write result.json with the loops so far, if possible. Any rank and thread may."""
        if not self._begun or self._output is None:
            return
        resumable = self._has_checkpoint and status == "interrupted"
        history = replace(self._history, status=status, reason=reason, resumable=resumable)
        record = replace(self.writer.record, history=history, seconds=self.writer.seconds)
        # The main thread may be writing its own draft of the same file.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=self._output, prefix=".") as apart:
            write_record(Path(apart), record)
            os.replace(Path(apart, RESULT), self._output / RESULT)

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
