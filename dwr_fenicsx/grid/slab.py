"""Slabs, and runs of slabs that share a mesh."""

from collections.abc import Iterator, MutableMapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Protocol

import numpy as np

from dwr_fenicsx.grid.mesh import Mesh


@dataclass(eq=False)
class Slab:
    """A time interval, its mesh, and what has been computed on it.

    ``length`` is kept apart from the ends so that equal slabs have equal lengths to the bit.
    ``arrays`` hold this rank's coefficients, one row per mode in time. ``sums`` hold this rank's
    share of numbers that add up over the ranks. Only the mesh's owners have either.
    """

    start: float
    end: float
    length: float
    mesh: Mesh
    arrays: MutableMapping[str, np.ndarray] = field(default_factory=dict)
    sums: dict[str, float] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.mesh.cells


Run = list[Slab]


class _Interval(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


def slab_at[S: _Interval](slabs: Sequence[S], t: float) -> S:
    """The slab (start, end] that holds t; the first one at the start."""
    first, last = slabs[0].start, slabs[-1].end
    rounding = 1e-12 * (last - first)
    if not first - rounding <= t <= last + rounding:
        raise ValueError(f"t = {t} is outside the time interval [{first}, {last}]")
    return next(slab for slab in slabs if t <= slab.end + rounding)


def runs_of(slabs: Sequence[Slab]) -> list[Run]:
    return [list(run) for _, run in groupby(slabs, key=lambda slab: slab.mesh)]


def batches(run: Run, cells: int = 20_000, most: int = 16) -> Iterator[Run]:
    """A run in pieces that are worth one pass of array operations."""
    step = min(max(cells // run[0].cells, 1), most) if run else 1
    for first in range(0, len(run), step):
        yield run[first : first + step]
