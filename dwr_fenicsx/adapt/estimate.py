"""The goal's value and its estimated error, over the whole grid."""

from dataclasses import dataclass

import numpy as np

from dwr_fenicsx.adapt.resolution import RESOLVED, Resolution, resolution
from dwr_fenicsx.errors import RunError
from dwr_fenicsx.solve.goals import goal_value
from dwr_fenicsx.solve.model import SolverGrid

CANCELLATION = 0.1
"""A sum of indicators is trusted down to this share of the sum of their sizes."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """``total`` approximates J(u) - J(u_h), and is the sum of ``time``, ``space`` and ``data``.

    ``bound`` is the same sum, with no part cancelling another; the error bar builds on it.
    ``error`` is the true one, where the exact solution is given. ``by_slab`` holds each slab's time
    indicator.
    """

    value: float
    error: float | None
    time: float
    space: float
    data: float
    bound: float
    time_bound: float
    """The part of the bound that shorter slabs cure."""
    dofs: int
    size: float
    """What a relative tolerance is relative to."""
    magnitude: float
    """The value without cancellation, which limits its precision."""
    by_slab: np.ndarray
    spread_by_slab: np.ndarray
    """The sum of the sizes of each slab's cell indicators."""
    peak: float
    """The largest cell indicators of all slabs, and the largest time indicator, together."""
    resolution: Resolution | None

    @property
    def total(self) -> float:
        return self.time + self.space + self.data

    @property
    def unresolved(self) -> bool:
        return self.resolution is not None and self.resolution.gap > RESOLVED

    @property
    def effectivity(self) -> float | None:
        return self.total / self.error if self.error else None


def summarise(grid: SolverGrid) -> Estimate:
    """Collective."""
    names = ("time", "space", "data", "pace", "spread", "unsigned", "peak", "dofs")
    goal, sums = goal_value(grid), grid.summed(names)
    if not all(np.isfinite(column).all() for column in sums.values()):
        raise RunError("the error estimate is not finite: the solution may have overflowed")
    time, space, data = (float(sums[name].sum()) for name in ("time", "space", "data"))
    by_slab = np.abs(sums["time"]) + np.abs(sums["pace"])
    # Among few slabs or cells, what cancels does so by chance.
    in_time = max(abs(time), max(len(by_slab) ** -0.5, CANCELLATION) * by_slab.sum())
    in_data = abs(data) + abs(goal.doubt)
    trusted = np.clip(2 / np.sqrt([slab.cells for slab in grid.slabs]), CANCELLATION, 1)
    bound = in_time + in_data + max(abs(space) + sums["unsigned"].sum(), trusted @ sums["spread"])
    in_time += min(in_data, np.abs(sums["pace"]).sum())
    if grid.model.goal.type == "l2_error":
        bound = max(goal.value, bound) if grid.model.needs_reference else goal.value
    return Estimate(
        value=goal.value,
        error=goal.error,
        time=time,
        space=space,
        data=data,
        bound=float(bound),
        time_bound=float(in_time),
        dofs=round(sums["dofs"].sum()),
        size=goal.size,
        magnitude=goal.magnitude,
        by_slab=by_slab,
        spread_by_slab=sums["spread"],
        peak=float(sums["peak"].sum() + by_slab.max()),
        resolution=resolution(grid),
    )
