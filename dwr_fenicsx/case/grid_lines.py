"""Grid lines at the planes where a coefficient jumps or a boundary condition changes."""

from collections.abc import Collection, Iterable

import numpy as np

from dwr_fenicsx.symbolic.calculus import degree, derivative
from dwr_fenicsx.symbolic.graph import SPACE, Node, evaluate, ordered

_MOST_JUMPS = 200
_SAMPLES = 4097
_NEAR = 0.3
"""A line is moved if the jump is within this fraction of its cell; otherwise one is added."""


def jumps(roots: Iterable[Node], axis: int, low: float, high: float) -> list[float]:
    """Where, between ``low`` and ``high``, comparisons of this coordinate alone change."""
    levels = {
        node.args[0]: None
        for node in ordered(tuple(roots))
        if node.op in ("positive", "zero") and node.variables == {SPACE[axis]}
    }
    found = {place for level in levels for place in _zeros(level, SPACE[axis], low, high)}
    inside = sorted(place for place in found if low < place < high)
    return inside if len(inside) <= _MOST_JUMPS else []


def _zeros(level: Node, name: str, low: float, high: float) -> list[float]:
    if degree(level) == 1:
        value, slope = evaluate([level, derivative(level, name)], {name: 0.0})
        return [float(-value / slope)] if slope else []

    def positive(places: np.ndarray) -> np.ndarray:
        return np.asarray(evaluate([level], {name: places})[0] > 0)

    # The zeros of inner parts lie within thin layers such as abs(x - 0.3) < 1e-5.
    parts = [n for n in ordered((level,)) if n.op == "add" and degree(n) == 1]
    middles = [place for part in parts for place in _zeros(part, name, low, high)]
    places = np.union1d(np.linspace(low, high, _SAMPLES), np.clip(middles, low, high))
    signs = positive(places)
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    left, right = places[changes], places[changes + 1]
    for _ in range(60 if len(changes) else 0):
        middle = (left + right) / 2
        same = positive(middle) == signs[changes]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return list(map(float, right))


def off_lines(
    places: Iterable[float], lines: np.ndarray, refinements: int, tolerance: float
) -> list[float]:
    """The places that no line of the refined grid meets, to a fraction of the grid's length."""
    reach = tolerance * (lines[-1] - lines[0]) + 8 * np.spacing(np.abs(lines).max())
    steps = np.arange((len(lines) - 1) * 2**refinements + 1) / 2**refinements
    fine = np.interp(steps, np.arange(len(lines)), lines)
    return [place for place in places if np.abs(fine - place).min() > reach]


def with_lines_at(
    lines: np.ndarray, places: Iterable[float], fixed: Collection[float]
) -> np.ndarray:
    """``lines`` with one at each of ``places``. The ends and those in ``fixed`` stay put."""
    lines = lines.copy()
    pinned = {lines[0], lines[-1], *fixed}
    for place in places:
        after = int(np.searchsorted(lines, place))
        nearest = after - int(place - lines[after - 1] < lines[after] - place)
        if not off_lines([place], np.array(sorted(pinned)), 0, 1e-9):
            continue
        near = abs(lines[nearest] - place) <= _NEAR * (lines[after] - lines[after - 1])
        if near and lines[nearest] not in pinned:
            lines[nearest] = place
        else:
            lines = np.insert(lines, after, place)
        pinned.add(place)
    return lines
