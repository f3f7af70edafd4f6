"""The times at which fields are written or drawn."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

_SAME_TIME = 1e-9


class SlabLike(Protocol):
    """A slab, or its summary."""

    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def cells(self) -> int: ...


def slab_edges(slabs: Sequence[SlabLike]) -> np.ndarray:
    return np.array([slabs[0].start, *(slab.end for slab in slabs)], dtype=float)


def slabs_at(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The slab that holds each time. Where two meet, to rounding, it is the earlier one."""
    slack = _SAME_TIME * np.diff(edges)[1:] + 2 * np.spacing(np.abs(edges[1:-1]))
    return np.searchsorted(edges[1:-1] + slack, times)


def series_times(edges: np.ndarray, every: float | None) -> np.ndarray:
    """Each slab's end; or the start, every so often after it, and the end."""
    if every is None:
        return edges[1:]
    steps = max(math.ceil((edges[-1] - edges[0]) / every * (1 - _SAME_TIME)), 1)
    # Fifteen digits turn 0.30000000000000004 into the 0.3 that was meant.
    between = [float(f"{edges[0] + step * every:.15g}") for step in range(1, steps)]
    return np.unique([edges[0], *between, edges[-1]])


def spread_times(edges: np.ndarray, count: int, window: tuple[float, float]) -> np.ndarray:
    """About ``count`` times, closer where slabs are short, and some in the goal's window."""
    progress = (edges - edges[0]) / np.ptp(edges) + np.linspace(0, 1, len(edges))
    times = np.interp(np.linspace(0, 2, count), progress, edges)
    for wanted in (sum(window) / 2, window[1]):
        if wanted not in times:
            times[1 + np.abs(times[1:-1] - wanted).argmin()] = wanted
    return np.unique(times)
