"""Signals that ask a run to end. They are only noted, so that it can write a checkpoint first."""

import signal
import threading
import time
from typing import Any

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_ECHO = 1.0
"""Seconds within which a second Ctrl-C is the first one again, passed on by a launcher."""


class Signals:
    """``received`` is the last signal's number, or 0. A second Ctrl-C interrupts at once."""

    def __init__(self) -> None:
        self.received = 0
        self._first_interrupt: float | None = None
        self._displaced: dict[int, Any] = {}

    def listen(self, insist: bool = False) -> None:
        """Unless we ``insist``, a signal that the program handles or ignores is left to it."""
        if threading.current_thread() is not threading.main_thread():
            return
        for number in _ENDING:
            if insist or signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                self._displaced.setdefault(number, signal.signal(number, self._note))

    def restore(self) -> None:
        while self._displaced:
            number, handler = self._displaced.popitem()
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: Any) -> None:
        self.received = number
        if number == signal.SIGINT:
            self._first_interrupt = self._first_interrupt or time.monotonic()
            if time.monotonic() - self._first_interrupt > _ECHO:
                raise KeyboardInterrupt


def describe(number: int) -> str:
    return "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
