"""Finds a place and a time at which a condition holds, however small or brief.

Boxes in space and time are halved, and those are dropped on which interval arithmetic rules the
condition out.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from dwr_fenicsx.geometry.simplices import barycentric_gradients
from dwr_fenicsx.problem.chart import Chart
from dwr_fenicsx.problem.checks.samples import STRIDES
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.symbolic.graph import SPACE, Node, evaluate
from dwr_fenicsx.symbolic.intervals import bounds

_BOXES = 2048
_MARGIN = 1e-9


class Outcome(NamedTuple):
    """``point`` and ``time`` are None if nothing was found; ``sure`` if nothing was overlooked."""

    point: np.ndarray | None
    time: float | None
    sure: bool


def search(domain: Domain, condition: Node, window: tuple[float, float], levels: int) -> Outcome:
    """Looks inside the cells, and halves boxes at most ``levels`` times."""
    timed = condition.varies_in_time
    condition = Chart(domain).scalar(condition)
    names = [*SPACE[: domain.dimension], "t"]
    variables = {k: v for k, v in domain.cell_variables.items() if k in condition.variables}
    corners = domain.points[domain.cells]
    cell = np.arange(len(corners))
    low = np.column_stack([corners.min(axis=1), np.full(len(cell), window[0])])
    high = np.column_stack([corners.max(axis=1), np.full(len(cell), window[1])])
    margin = _MARGIN * (high - low) + 2 * np.spacing(np.abs(high)) * (high > low)
    low, high = low + margin, high - margin
    halved = np.array([True] * domain.dimension + [timed and window[0] < window[1]])
    upper = np.array(list(product(*[(False, True) if axis else (False,) for axis in halved])))
    sure = True
    for _ in range(levels):
        known = {name: values[cell] for name, values in variables.items()}
        box = {name: (low[:, i], high[:, i]) for i, name in enumerate(names)}
        ((_, possible),) = bounds([condition], known | box)
        kept = np.flatnonzero(~np.broadcast_to(possible < 0.5, cell.shape))
        cell, low, high = cell[kept], low[kept], high[kept]

        slopes = barycentric_gradients(corners[cell])
        at_low = np.einsum("nvd,nd->nv", slopes, low[:, :-1] - corners[cell, 0])
        at_low[:, 0] += 1
        rises = slopes * (high - low)[:, None, :-1]
        places = low + (high - low) * STRIDES[: len(names)]
        known = {name: values[cell] for name, values in variables.items()}
        (holds,) = evaluate([condition], known | dict(zip(names, places.T, strict=True)))
        found = (holds > 0.5) & (at_low + rises @ STRIDES[: domain.dimension] > _MARGIN).all(axis=1)
        if found.any():
            place = places[found.argmax()]
            return Outcome(domain.place(place[:-1]), place[-1] if timed else None, True)

        kept = np.flatnonzero((at_low + np.maximum(rises, 0).sum(axis=2) > _MARGIN).all(axis=1))
        if not len(kept):
            return Outcome(None, None, sure)
        if len(kept) * len(upper) > _BOXES:
            sure = False
            kept = np.random.default_rng(0).choice(kept, _BOXES // len(upper), replace=False)
        cell, low, high = np.repeat(cell[kept], len(upper)), low[kept, None], high[kept, None]
        middle = (low + high) / 2
        low = np.where(upper, middle, low).reshape(len(cell), -1)
        high = np.where(upper | ~halved, high, middle).reshape(len(cell), -1)
    return Outcome(None, None, False)
