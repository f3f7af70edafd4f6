"""Ending a run that has had a signal, but is too deep in a slab to pause."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dwr_fenicsx.storage.signals import Signals

GRACE = 5.0
"""Seconds in which a run may reach a pause. Docker kills after 10, and Slurm after 30."""


class Watchdog:
    """A thread that waits for a signal, and then for the run to answer it.

    Args:
        signals: Those that are listened to.
        rank: Higher ranks wait longer, so that as a rule only one of them gives up.
        on_signal: Called at once, in the thread, with the signal's number.
        give_up: Called likewise if the grace runs out before ``stop``. It ends the process.
    """

    def __init__(
        self,
        signals: Signals,
        rank: int,
        on_signal: Callable[[int], None],
        give_up: Callable[[int], None],
    ) -> None:
        self._signals, self._on_signal, self._give_up = signals, on_signal, give_up
        self._grace = GRACE + min(rank, 3)
        self._stopped, self._held = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._watch, name="dwr watchdog", daemon=True)

    def start(self) -> None:
        if self._signals.is_listening:
            self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._signals.wake()
            self._thread.join()

    @contextmanager
    def held(self) -> Iterator[None]:
        """The run is not given up within this block, however long it takes."""
        with self._held:
            yield

    def _watch(self) -> None:
        if not (number := self._signals.wait()):
            return
        self._on_signal(number)
        while not self._stopped.wait(self._grace):
            if self._held.acquire(blocking=False):
                try:
                    self._give_up(number)
                finally:
                    self._held.release()
