"""When a sweep pauses: for a checkpoint, for a signal, or because the time is up."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from mpi4py import MPI

from dwr_fenicsx.grid.grid import Grid
from dwr_fenicsx.history import History, Status
from dwr_fenicsx.storage.signals import Signals, describe

WORK_PER_PAUSE = 20
"""Where pauses are slow, the work between two of them takes this many times as long."""
_MILESTONES = ("primal", "density", "dual start", "indicators")


class Schedule:
    """Each rank goes by its own clock, which began at ``started``."""

    def __init__(
        self, grid: Grid, history: History, signals: Signals, started: float, periodic: bool
    ) -> None:
        self._grid, self._history, self._signals = grid, history, signals
        self._interval = grid.case.storage.checkpoint_seconds if periodic else inf
        self._deadline = started + (grid.case.adapt.max_seconds or inf)
        self._went_on, self._writing = time.perf_counter(), 0.0
        self._catching_up: float | None = 0.0
        self._reached = self.progress()

    def wants_pause(self) -> bool:
        """Only a signal stops a run that has gained nothing: requeued, it would never end."""
        if self._catching_up is None:  # a sweep passes its finished slabs without asking
            self._catching_up = time.perf_counter() - self._went_on
        if self._signals.received:
            return True
        return (self._due() or self._late()) and self.progress() > self._reached

    def ending(self) -> tuple[Status, str] | None:
        """Why the run must end here, if it must. Collective."""
        comm = self._grid.comm
        if number := comm.allreduce(self._signals.received, MPI.MAX):
            return "interrupted", f"{describe(number)} ended the run"
        if comm.allreduce(self._late(), MPI.LOR):
            return "limit", f"adapt.max_seconds = {self._grid.case.adapt.max_seconds:g} is reached"
        return None

    @contextmanager
    def pause(self) -> Iterator[None]:
        since = time.perf_counter()
        yield
        self._went_on = time.perf_counter()
        self._writing, self._catching_up = self._went_on - since, None
        self._reached = self.progress()

    def _due(self) -> bool:
        cost = self._writing + (self._catching_up or 0.0)
        interval = self._interval and max(self._interval, WORK_PER_PAUSE * cost)
        return time.perf_counter() - self._went_on >= interval

    def _late(self) -> bool:
        return time.perf_counter() + 2 * self._writing >= self._deadline

    def progress(self) -> tuple[int, int]:
        """The loops that are done, and this rank's steps in the present one."""
        solved = sum(name in slab.arrays for slab in self._grid.slabs for name in _MILESTONES)
        return len(self._history.loops), solved
