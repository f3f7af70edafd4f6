"""The error bar: the estimate, and what the loops show that it misses.

The estimate compares two degrees on one grid, so it misses the error of the higher one. That is
the error of the corrected value. If it has fallen by a factor r since an earlier loop, and the
corrected value has moved by d meanwhile, then d r / (1 - r) of it is left. docs/method.md has the
whole argument, and where each constant comes from.
"""

from dataclasses import dataclass
from math import inf, sqrt

from dwr_fenicsx.adapt.resolution import RESOLVED
from dwr_fenicsx.history import Loop
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.solve.newton import STAGNATION
from dwr_fenicsx.symbolic.features import features, is_plane
from dwr_fenicsx.symbolic.graph import ordered
from dwr_fenicsx.symbolic.unknowns import has_unknown

ON_SEEN, ON_UNSEEN = 1.5, 2.0
"""The safety factors on the estimate and on what it misses."""
FALLEN = 0.7
"""A loop is clearly more accurate than another if its estimate is below this share."""
FEW_CELLS = {1: 20, 2: 200, 3: 300}
"""By dimension. On fewer cells, all slabs together, loops agree by chance."""
ROUNDING = 1e-13
"""Of the goal's magnitude: about 500 times the precision of a number."""
FALLEN_AT_KINKS = 0.3
"""Where the equation has a kink in u, a faster fall is chance: no degree follows the kink."""
_SOLVER_NOISE, _CUT_NOISE = 1e-10, 1e-5
"""Of the same: what the linear solvers leave at most, and the rules that cut along curves."""
_LEADING = 0.25
"""The share of the estimate from which the data's own rate counts."""
_PRECISION, _MOST_NOISE = 2e-16, 1e-3


@dataclass(frozen=True)
class ErrorBar:
    """``confirmed`` is False while the loops give no ground to trust it."""

    bound: float
    confirmed: bool


@dataclass(frozen=True)
class Limits:
    """What no loop shows of a problem.

    The value has its ``rounding``, and an estimate below the ``noise`` need not fall any further.
    Of an error norm the reference sees the share ``seen``, and grids of ``few_cells`` prove
    nothing. The error is not believed to fall below ``least_rate`` times an earlier one. In thin
    cells, rounding may leave as much as ``thin_noise``, and at a kink Newton's method as much as
    ``stagnation``. Both show as the data's error.
    """

    rounding: float = 0.0
    noise: float = 0.0
    seen: float = 1.0
    few_cells: int = 0
    least_rate: float = 0.0
    thin_noise: float = 0.0
    stagnation: float = 0.0

    @classmethod
    def of(cls, model: Model, is_norm: bool, magnitude: float) -> "Limits":
        seen = 1.0
        if is_norm:  # at a jump, the squared error falls as 1 / degree
            in_time = 1.0 if model.stationary else 1 - model.low.modes / model.high.modes
            seen = sqrt(min(1 - model.low.degree / model.high.degree, in_time))
        curved = not all(map(is_plane, features(tuple(model.expressions), True).jumps))
        noise = _CUT_NOISE if curved else _SOLVER_NOISE
        nodes = ordered(tuple(model.residual.operator))
        kinked = any(
            own.op in ("min", "max", "abs", "positive") and has_unknown(own) for own in nodes
        )
        cells, least_rate = FEW_CELLS[model.dimension], FALLEN_AT_KINKS * kinked
        condition = model.high.degree**4 * model.problem.domain.thinness**2
        thin = min(_PRECISION * condition, _MOST_NOISE) * magnitude
        newton = 0.0 if model.residual.is_linear else STAGNATION * magnitude
        return cls(ROUNDING * magnitude, noise * magnitude, seen, cells, least_rate, thin, newton)


def error_bar(loops: list[Loop], limits: Limits) -> ErrorBar:
    """Of the last loop. It is confirmed on a resolving grid, once the estimate has fallen twice."""
    last, earlier = loops[-1], witness(loops)
    bound, confirmed = ON_SEEN * last.indicated / limits.seen + limits.rounding, False
    if earlier is not None:
        least_rate = max(limits.least_rate, _rate_of_data(loops[earlier], last))
        if _degrees(loops[earlier]) not in (_degrees(last), (None, None)):
            # What the estimate misses changes with the degrees, so the worst is assumed.
            bound, least_rate = 2 * bound, FALLEN
        bound += ON_UNSEEN * unseen(loops[earlier:], least_rate)
        confirmed = witness(loops[: earlier + 1]) is not None
        confirmed &= last.slabs * last.max_cells >= limits.few_cells
    noise = max(loop.indicated for loop in loops[-2:])
    if not confirmed and noise <= limits.noise and last.dofs != loops[-2:][0].dofs:
        bound, confirmed = ON_UNSEEN * (noise + _drift(loops[-2:])) + limits.rounding, True
    noise = max(loop.indicated for loop in loops[-3:])
    left_by_solvers = max(limits.thin_noise, 0.0 if confirmed else limits.stagnation)
    if len(loops) > 2 and noise <= left_by_solvers and all(map(_is_of_data, loops[-2:])):
        bound, confirmed = ON_UNSEEN * (noise + _drift(loops[-3:])) + limits.rounding, True
    return ErrorBar(bound, confirmed and is_resolved(last))


def _rate_of_data(earlier: Loop, later: Loop) -> float:
    """The quadrature of singular data improves more slowly than the rest, and soon leads."""
    old, new = abs(earlier.estimate_data), abs(later.estimate_data)
    return min(new / old, FALLEN) if old and new > _LEADING * later.indicated else 0.0


def _is_of_data(loop: Loop) -> bool:
    return abs(loop.estimate_data) > abs(loop.estimate_space) + abs(loop.estimate_time)


def _degrees(loop: Loop) -> tuple[int | None, int | None]:
    return loop.space_degree, loop.time_degree


def is_resolved(loop: Loop) -> bool:
    return loop.gap is None or loop.gap <= RESOLVED


def witness(loops: list[Loop]) -> int | None:
    """The index of the latest loop that was clearly less accurate than the last."""
    earlier = reversed(range(len(loops) - 1))
    return next((i for i in earlier if rate(loops[i], loops[-1]) <= FALLEN), None)


def rate(earlier: Loop, later: Loop) -> float:
    """By what factor the error has fallen. A singularity's falls slowest, and shows in the peak."""
    pairs = (later.indicated, earlier.indicated), (later.peak, earlier.peak)
    return max(new / old if old else inf for new, old in pairs)


def unseen(loops: list[Loop], least_rate: float = 0.0) -> float:
    """The error of the last corrected value, where the first of ``loops`` is its witness."""
    fallen = max(rate(loops[0], loops[-1]), least_rate)
    return _drift(loops) * fallen / (1 - fallen)


def _drift(loops: list[Loop]) -> float:
    return max(abs((loops[-1].corrected or 0.0) - (loop.corrected or 0.0)) for loop in loops)
