"""The degrees of the next loop, where the case leaves them to the run.

For each pair near today's, the error on this grid follows from the solution's smoothness, and the
grid that would meet the tolerance from the pair's orders. The pair with the least work wins.
"""

from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import log

import numpy as np

from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.history import Loop
from dwr_fenicsx.solve.work import Degrees, choices, work
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

_WORTH_CHANGING = 1.3
"""The forecast is rough, and a new degree in space may have to be compiled."""
_LEAST_GROWTH = 1.3
"""Of each of a loop's two sizes. No loop is smaller than the one before."""
_HELD_BACK = 0.6
"""Below this share of the order that the degrees promise, a rough solution has set the order."""


@dataclass(frozen=True)
class Plan:
    """The ``degrees``, and the last estimate and the wanted ``reduction`` as they are for those."""

    degrees: Degrees
    estimate: Estimate
    reduction: float | None


def plan_degrees(
    grid: SolverGrid, found: Estimate, loops: list[Loop], reduction: float | None
) -> Plan:
    """The slabs' indicators are scaled to the chosen degrees. Collective.

    Args:
        grid, found: A solved grid, and its estimate.
        loops: All so far.
        reduction: The share of the estimate that would meet the tolerance; None if not known.
    """
    now = grid.model.degrees
    if not grid.model.case.discretisation.is_automatic or not (reduction and found.bound):
        return Plan(now, found, reduction)
    steps = np.arange(-1, 3)
    spreads = grid.summed(
        lambda slab: (
            np.abs(slab.indicators) @ slab.gains[:, None] ** steps
            if grid.owns(slab) and grid.goals.felt(slab)
            else 0 * steps
        )
    )
    by_slab = found.by_slab[:, None] * found.time_gains[:, None] ** steps
    power = 0.5 if grid.goals.is_norm else 1.0  # its indicators are shares of its square
    gains = [(own.sum(axis=0) / (own[:, 1].sum() or 1.0)) ** power for own in (spreads, by_slab)]
    in_time = min(found.time_bound / found.bound, 1.0)

    def errors(pair: Degrees) -> tuple[float, float]:
        """In space and in time, as shares of today's whole estimate."""
        space, time = (own[new - old + 1] for own, new, old in zip(gains, pair, now, strict=True))
        return (1 - in_time) * space, in_time * time

    limits = _orders_seen(grid, loops)

    def cost(pair: Degrees) -> float:
        orders = np.minimum(_orders(grid, pair), limits)
        growth = (np.array(errors(pair)) * (1 + (not grid.model.stationary)) / reduction) ** (
            1 / orders
        )
        cells, slabs = growth.clip(min=_LEAST_GROWTH) * _sizes(loops[-1])
        penalty = 1.0 if pair == now else _WORTH_CHANGING
        if pair != now and len(loops) > 1 and growth.prod() < 4:
            penalty *= 1.5  # the error bar needs two loops of the new degrees
        return penalty * work(
            grid.case, grid.model.residual, pair, cells, 1 if grid.model.stationary else slabs
        )

    near = [
        [own for own in allowed if -1 <= own - old <= 2 and own < _given_up(loops, kind)] or [old]
        for kind, (allowed, old) in enumerate(zip(choices(grid.case), now, strict=True))
    ]
    best = min((Degrees(*pair) for pair in product(*near)), key=cost)
    if best == now:
        return Plan(now, found, reduction)
    for slab in filter(grid.owns, grid.felt()):
        slab.indicators = slab.indicators * slab.gains ** (best.space - now.space)
    space, time = errors(best)
    scaled = replace(
        found,
        bound=(space + time) * found.bound,
        time_bound=time * found.bound,
        space=found.space * gains[0][best.space - now.space + 1],
        by_slab=by_slab[:, best.time - now.time + 1],
        spread_by_slab=spreads[:, best.space - now.space + 1],
    )
    return Plan(best, scaled, min(reduction / (space + time), 0.9))


def _sizes(loop: Loop) -> np.ndarray:
    """About its cells per slab, and its slabs."""
    return np.array([loop.max_cells, loop.slabs], dtype=float)


def _orders(grid: SolverGrid, pair: Degrees) -> np.ndarray:
    """How the error falls with the number of cells, and with that of slabs."""
    if grid.goals.is_norm:
        return np.array([(pair.space + 1) / grid.domain.dimension, pair.time + 1])
    return np.array([2 * pair.space / grid.domain.dimension, min(2 * pair.time + 1, pair.time + 2)])


def _orders_seen(grid: SolverGrid, loops: list[Loop]) -> np.ndarray:
    """What the last three loops have shown that no degree will pass; infinite if nothing."""
    now, nothing = grid.model.degrees, np.full(2, np.inf)
    if len(loops) < 3 or any((own.space_degree, own.time_degree) != now for own in loops[-3:]):
        return nothing
    promised = (np.log(_sizes(loops[-1]) / _sizes(loops[-3])) * _orders(grid, now)).clip(min=0)
    promised = promised.max() if grid.model.stationary else promised.mean()
    if promised < 2 or not (loops[-1].indicated and loops[-3].indicated):
        return nothing
    share = log(loops[-3].indicated / loops[-1].indicated) / promised
    return max(share, 0.2) * _orders(grid, now) if share < _HELD_BACK else nothing


def _given_up(loops: list[Loop], kind: int) -> float:
    """The lowest degree, in space or in time, that the run has come down from."""
    used = [(own.space_degree, own.time_degree)[kind] or 0 for own in loops]
    return min((a for a, b in pairwise(used) if b < a), default=np.inf)
