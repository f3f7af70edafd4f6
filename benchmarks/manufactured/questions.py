"""Several goals of one solution, of every kind, and their true values."""

from typing import Any

import numpy as np
import sympy
from scipy import optimize

from benchmarks.manufactured.equations import Dice, Equation
from benchmarks.manufactured.goals import Goal, random_goal
from benchmarks.manufactured.shapes import AXES, Box, Point, T

Question = tuple[dict[str, Any], list[float], float]
"""A goal's table, the true value of each of its numbers, and their size."""


def random_questions(dice: Dice, equation: Equation, types: list[str]) -> list[Question]:
    """Two to four, on a box."""
    kinds = [_plain, _on_a_side, _slope, _extreme, *[_history, _crossing] * bool(equation.end)]
    found = (dice.one_of(*kinds)(dice, equation, types) for _ in range(dice.one_of(2, 3, 4)))
    return [
        ({"name": f"goal {i}", **table}, truths, size)
        for i, (table, truths, size) in enumerate(found)
    ]


def _of(goal: Goal) -> Question:
    return goal.table, [goal.integral(more=8)], goal.size


def _plain(dice: Dice, equation: Equation, types: list[str]) -> Question:
    return _of(random_goal(dice, equation, dice.one_of("integral", "mean", "point", "flux"), types))


def _on_a_side(dice: Dice, equation: Equation, types: list[str]) -> Question:
    number = dice.one_of(*[i for i, own in enumerate(types) if own != "dirichlet"] or [0])
    table = {"type": dice.one_of("mean", "integral"), "boundary": f"side{number}"}
    return _of(
        Goal(
            table,
            equation.sides[number],
            (0.0, equation.end or 0.0),
            equation.solution,
            equation.dimension,
        )
    )


def _slope(dice: Dice, equation: Equation, types: list[str]) -> Question:
    slope, power = equation.solution.diff(AXES[0]), dice.one_of(1, 2)
    table = {"type": "integral", "integrand": f"x*grad_x(u)^{power}"}
    return _of(
        Goal(
            table,
            equation.domain,
            (0.0, equation.end or 0.0),
            AXES[0] * slope**power,
            equation.dimension,
        )
    )


def _point(dice: Dice, equation: Equation) -> np.ndarray:
    assert isinstance(equation.domain, Box)
    return np.round(equation.domain.upper * dice.between(0.1, 0.9, equation.dimension), 3)


def _history(dice: Dice, equation: Equation, types: list[str]) -> Question:
    assert equation.end
    point, count = _point(dice, equation), dice.one_of(3, 5)
    times = equation.end * np.arange(1, count + 1) / count
    truths = [
        Goal(
            {"type": "point"}, Point(point), (t, t), equation.solution, equation.dimension
        ).integral()
        for t in times
    ]
    table = {"type": "point", "point": point.tolist(), "at": {"every": equation.end / count}}
    return table, truths, max(map(abs, truths))


def _extreme(dice: Dice, equation: Equation, types: list[str]) -> Question:
    """At a point over time, in a box at an instant, or in a box over time."""
    d, end, sign = equation.dimension, equation.end or 0.0, dice.one_of(1, -1)
    table: dict[str, Any] = {"type": "max" if sign > 0 else "min"}
    lower, first = _point(dice, equation), round(0.2 * end, 3)
    upper = lower if end and dice.one_of(True, False) else lower + 1
    if upper is lower:
        table["point"] = lower.tolist()
    else:
        lower = np.round(lower / 3, 3)
        table["region"] = {"lower": lower.tolist(), "upper": upper.tolist()}
        first = dice.one_of(first, end)
    if end:
        table |= {"at": end} if first == end else {"window": [first, end]}
    assert isinstance(equation.domain, Box)
    ranges = [(first, end), *zip(lower, np.minimum(upper, equation.domain.upper), strict=True)]
    function = sympy.lambdify([T, *AXES[:d]], -sign * equation.solution, "numpy")
    places = np.reshape(
        np.meshgrid(*(np.linspace(a, b, 1 + 30 * (b > a)) for a, b in ranges)), (d + 1, -1)
    )
    values = function(*places)
    polished = (
        optimize.minimize(
            lambda x: function(*x), places[:, i], method="SLSQP", bounds=ranges, tol=1e-15
        ).fun
        for i in values.argsort()[:12]
    )
    return table, [-sign * float(min(polished))], float(np.abs(values).max())


def _crossing(dice: Dice, equation: Equation, types: list[str]) -> Question:
    assert equation.end
    point, times = _point(dice, equation), np.linspace(0, equation.end, 2001)
    curve = sympy.lambdify(T, equation.solution.subs(dict(zip(AXES, point, strict=False))), "numpy")
    values = curve(times)
    farthest = values[np.abs(values - values[0]).argmax()]
    level = float(values[0] + dice.between(0.3, 0.8) * (farthest - values[0]))
    after = ((values - level) * (values[0] - level) <= 0).argmax()
    truth = optimize.brentq(lambda t: curve(t) - level, times[after - 1], times[after], xtol=1e-15)
    size = np.abs(values).max() * times[1] / abs(values[after] - values[after - 1])
    return (
        {"type": "crossing", "point": point.tolist(), "level": level},
        [truth],
        min(size, 10 * equation.end),
    )
