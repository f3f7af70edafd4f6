"""Gauss rules over slabs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dwr_fenicsx.grid.legendre import gauss, modes_at
from dwr_fenicsx.grid.slab import Run, Slab


@dataclass(frozen=True)
class TimeRule:
    """Points in some slabs: the slab of each, where in (0, 1) it lies, its time and its weight."""

    slabs: int
    slab: np.ndarray
    local: np.ndarray
    times: np.ndarray
    weights: np.ndarray

    @classmethod
    def over(cls, run: Run, points: int, cuts: np.ndarray) -> "TimeRule":
        """Gauss rules, composite where a slab is longer than the panels between ``cuts``."""
        nodes, weights = gauss(points)
        columns = []
        for number, slab in enumerate(run):
            edges = _panels(slab, cuts)
            widths = np.diff(edges)[:, None]
            local = (edges[:-1, None] + widths * nodes).ravel()
            times = slab.start + slab.length * local
            own = (widths * weights).ravel() * slab.length
            columns.append((np.full(len(local), number), local, times, own))
        return cls(len(run), *map(np.concatenate, zip(*columns, strict=True)))

    @classmethod
    def instant(cls, local: float, time: float) -> "TimeRule":
        return cls(1, np.zeros(1, dtype=int), np.array([local]), np.array([time]), np.ones(1))

    def against(self, modes: int) -> np.ndarray:
        """The matrix from values at the points to their moments, slab by slab and mode by mode."""
        table = np.zeros((self.slabs, modes, len(self.times)))
        weighted = modes_at(modes, self.local) * self.weights[:, None]
        table[self.slab, :, np.arange(len(self.times))] = weighted
        return table.reshape(-1, len(self.times))

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """At the points, from coefficients shaped (slabs, modes, dofs)."""
        slabs, modes, dofs = coefficients.shape
        return (self.against(modes) / self.weights).T @ coefficients.reshape(slabs * modes, dofs)

    def chunks(self, size: int) -> Iterator["TimeRule"]:
        for first in range(0, len(self.times), size):
            arrays = (self.slab, self.local, self.times, self.weights)
            yield TimeRule(self.slabs, *(array[first : first + size] for array in arrays))


def _panels(slab: Slab, cuts: np.ndarray) -> np.ndarray:
    first, last = np.searchsorted(cuts, [slab.start, slab.end])
    near = (cuts[max(first - 1, 0) : last + 1] - slab.start) / slab.length
    overlapping = (near[1:] > 1e-6) & (near[:-1] < 1 - 1e-6)
    if np.diff(near)[overlapping].min(initial=np.inf) > 0.7:
        return np.array([0.0, 1.0])
    return np.concatenate([[0.0], near[(near > 1e-6) & (near < 1 - 1e-6)], [1.0]])
