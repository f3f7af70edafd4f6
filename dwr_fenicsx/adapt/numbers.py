"""From one estimate to an error bar for each of a run's numbers.

With several, the reference gives each one's signed estimate, and the dual of their weighted sum
gives that sum without cancellation. Each number takes its share of this. The rate at which the
error falls is that of all together, since one number's may be chance. Its own can only widen a bar.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dwr_fenicsx.adapt import shape_error, stopping, trust
from dwr_fenicsx.goals.quantity import Quantity, Total
from dwr_fenicsx.history import Answer, Loop, answer_of
from dwr_fenicsx.problem.settings import Adapt
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

_LEAST_WEIGHT = 0.2
"""Of the worst number's, in tolerances.

With less, the others' error bars would never be confirmed.
"""


@dataclass(frozen=True)
class Judged:
    """A loop with all its answers. ``series`` has all loops, as they are for the worst number."""

    loop: Loop
    series: list[Loop]
    settings: Adapt
    magnitude: float
    shape_error: float


def settings_of(adapt: Adapt, quantity: Quantity) -> Adapt:
    """A goal's own tolerances replace all of the case's."""
    goal = quantity.goal
    if goal.tolerance is None and goal.relative_tolerance is None:
        return adapt
    return replace(
        adapt, tolerance=goal.tolerance, relative_tolerance=goal.relative_tolerance, reduction=None
    )


def _tolerance(adapt: Adapt, quantity: Quantity, total: Total, first_bound: float) -> float | None:
    allowed = stopping.tolerance(settings_of(adapt, quantity), total.size, first_bound)
    # That a level is never reached is known once the bar is shorter than the distance from it.
    return allowed if total.reached or allowed is None else total.size / 2


def _units(grid: SolverGrid, totals: Sequence[Total]) -> np.ndarray:
    """What each number's error is measured in."""
    pairs = zip(grid.goals.quantities, totals, strict=True)
    each = (
        (_tolerance(grid.case.adapt, quantity, total, abs(total.change)), total)
        for quantity, total in pairs
    )
    return np.array(
        [max(allowed or own.size, 1e-12 * own.magnitude) or 1.0 for allowed, own in each]
    )


def _errors(totals: Sequence[Total]) -> np.ndarray:
    return np.array([max(abs(own.change) + abs(own.doubt), own.uncertainty) for own in totals])


def weights(grid: SolverGrid, totals: Sequence[Total]) -> list[float]:
    """The sign of each number's error over its tolerance; less, as it is better than the worst."""
    if len(totals) == 1:
        return [1.0]
    units = _units(grid, totals)
    shares = _errors(totals) / units
    urgency = np.maximum(shares / (shares.max() or 1.0), _LEAST_WEIGHT)
    return np.copysign(
        urgency * units[shares.argmax()] / units, [own.change for own in totals]
    ).tolist()


def judge(grid: SolverGrid, earlier: list[Loop], loop: Loop, shape: float) -> Judged:
    """``loop`` and ``shape`` are the estimates of the weighted sum, with no error bar yet."""
    assert grid.target is not None
    goals, totals = grid.goals, grid.target.totals
    earlier = [own if own.goals else replace(own, goals=(answer_of(own, ""),)) for own in earlier]
    estimates, indicated = [loop.estimate], [loop.indicated]
    if goals.estimates_forwards:
        estimates, indicated = [own.change for own in totals], _shared_out(grid, earlier, loop)
    answers = list(map(_answer, goals.quantities, totals, estimates, indicated))
    loops, units = [*earlier, replace(loop, goals=tuple(answers))], _units(grid, totals)
    overall = [
        float(np.linalg.norm([own.indicated for own in each.goals] / units)) for each in loops
    ]
    volume = shape_error.of_volume(grid.domain)
    of_shape = shape / np.abs(grid.target.weights) + [volume * own.magnitude for own in totals]
    bars = [trust.ErrorBar(own.indicated, True) for own in answers]
    if not goals.knows_error:
        limits = [trust.Limits.of(grid.model, goals.is_norm, own.magnitude) for own in totals]
        before = earlier[-1].goals if earlier and len(answers) > 1 else [None] * len(answers)
        bars = [
            _bar(_series(loops, i, overall), *own)
            for i, own in enumerate(zip(limits, before, strict=True))
        ]
        bars = list(map(_unless_fallen, _alike(bars, indicated, limits), before, answers))
    for number, (quantity, total) in enumerate(zip(goals.quantities, totals, strict=True)):
        bar = replace(bars[number], bound=bars[number].bound + float(of_shape[number]))
        first = earlier[0].goals[number].bound if earlier else bar.bound
        allowed = _tolerance(grid.case.adapt, quantity, total, first)
        answers[number] = replace(
            answers[number], bound=bar.bound, confirmed=bar.confirmed, tolerance=allowed
        )
    distances = [
        (own.bound / unit if own.tolerance is None else own.bound / (own.tolerance or 1e-300))
        for own, unit in zip(answers, units, strict=True)
    ]
    worst = max(
        range(len(answers)),
        key=lambda i: (distances[i] > 1 or not answers[i].confirmed, distances[i]),
    )
    loops[-1] = replace(loop, goals=tuple(answers))
    series = _series(loops, worst, overall)
    return Judged(
        series[-1],
        series,
        settings_of(grid.case.adapt, goals.quantities[worst]),
        totals[worst].magnitude,
        float(of_shape[worst]),
    )


def _alike(
    bars: list[trust.ErrorBar], indicated: list[float], limits: list[trust.Limits]
) -> list[trust.ErrorBar]:
    """No bar is a smaller multiple of its estimate than most are.

    What the estimates miss is a property of the grid, and one number may hide it by chance.
    """
    each = zip(bars, indicated, limits, strict=True)
    factors = [bar.bound / size for bar, size, own in each if size > own.noise]
    typical = float(np.median(factors)) if len(factors) > 1 else 0.0
    return [
        replace(bar, bound=max(bar.bound, typical * size))
        for bar, size in zip(bars, indicated, strict=True)
    ]


def _bar(series: list[Loop], limits: trust.Limits, before: Answer | None) -> trust.ErrorBar:
    """Of one number. Among several, its error falls no faster than its own estimate has.

    That estimate may have been small ``before`` by chance, so the effect of this is limited.
    """
    bar, indicated = trust.error_bar(series, limits), series[-1].indicated
    if before is None or not before.indicated:
        return bar
    rate = max(min(indicated / before.indicated, trust.FALLEN), limits.least_rate)
    slower = trust.error_bar(series, replace(limits, least_rate=rate)).bound
    most = (trust.ON_SEEN + trust.ON_UNSEEN) * indicated
    return replace(bar, bound=max(bar.bound, min(slower, most)))


def _unless_fallen(bar: trust.ErrorBar, before: Answer | None, now: Answer) -> trust.ErrorBar:
    """The grid may have been refined for the other numbers alone. This one's corrected value then
    stands still whatever it misses, so its estimate is taken to see only half."""
    if before is None or abs(now.estimate) <= trust.FALLEN * abs(before.estimate):
        return bar
    return replace(bar, bound=max(bar.bound, 2 * trust.ON_SEEN * now.indicated))


def _shared_out(grid: SolverGrid, earlier: list[Loop], loop: Loop) -> list[float]:
    """Each number's estimate without cancellation."""
    assert grid.target is not None
    totals, factors = grid.target.totals, np.abs(grid.target.weights)
    sizes = _errors(totals)
    if earlier:  # an estimate that has fallen faster than the others may have passed through zero
        pairs = zip(earlier[-1].goals, totals, strict=True)
        before = np.array(
            [abs(own.estimate) * ((own.value is not None) == total.reached) for own, total in pairs]
        )
        sizes = np.maximum(sizes, before * min(factors @ sizes / (factors @ before or np.inf), 1))
    if not sizes.any():
        return (loop.indicated / factors / len(sizes)).tolist()
    return (sizes * max(loop.indicated / (factors @ sizes), 1)).tolist()


def _answer(quantity: Quantity, total: Total, estimate: float, indicated: float) -> Answer:
    goal = quantity.goal
    return Answer(
        name=goal.name or goal.type,
        type=goal.type,
        at=quantity.window[0] if quantity.is_instant else None,
        value=total.value if total.reached else None,
        estimate=estimate,
        corrected=None if quantity.is_norm or not total.reached else total.value + estimate,
        bound=indicated,
        tolerance=None,
        error=total.error,
        indicated=indicated,
        where=total.where,
        when=total.when,
        nearest=None if total.reached else total.value,
    )


def _series(loops: list[Loop], number: int, overall: list[float]) -> list[Loop]:
    """The loops as they are for one number, whose estimate is taken to fall as all together do."""
    last, series = loops[-1].goals[number], list[Loop]()
    for loop, size in zip(loops, overall, strict=True):
        own = loop.goals[number]
        if (own.value is None) != (last.value is None):  # a time and a near miss do not compare
            series.clear()
            continue
        indicated = (
            last.indicated * size / overall[-1]
            if len(loop.goals) > 1 and overall[-1]
            else own.indicated
        )
        share = own.estimate / loop.estimate if loop.estimate else 1.0
        value = own.nearest if own.value is None else own.value
        series.append(
            replace(
                loop,
                value=math.nan if value is None else value,
                estimate=own.estimate,
                estimate_time=share * loop.estimate_time,
                estimate_space=share * loop.estimate_space,
                estimate_data=share * loop.estimate_data,
                corrected=own.corrected if own.nearest is None else own.nearest + own.estimate,
                error=own.error,
                effectivity=own.estimate / own.error if own.error else None,
                indicated=indicated,
                peak=loop.peak * (indicated / loop.indicated if loop.indicated else 1.0),
                bound=own.bound * (indicated / own.indicated if own.indicated else 1.0),
                tolerance=own.tolerance,
                confirmed=own.confirmed,
            )
        )
    return series
