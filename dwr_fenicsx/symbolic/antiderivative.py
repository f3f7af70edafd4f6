"""The antiderivative of a function of u, such as the enthalpy of a heat capacity.

A Gauss rule from one value of u to the next would step over a narrow peak. So the axis is cut
where interval arithmetic finds jumps, kinks and peaks, and the integral is summed panel by panel.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyint

from dwr_fenicsx.symbolic import timeline
from dwr_fenicsx.symbolic.calculus import degree
from dwr_fenicsx.symbolic.graph import (
    Curve,
    Node,
    apply,
    digest,
    evaluate,
    substitute,
    total,
    variable,
)

_POINTS = 9
"""On each panel, the function is taken for the polynomial through so many Gauss points."""
_OCTAVES = range(-40, 60)
"""The axis is laid out in octaves, as far as it is asked for."""


def antiderivative(function: Node, name: str, typical: float) -> Node:
    """Of a function of the one variable ``name``. It is zero near the ``typical`` value."""
    argument, order = variable(name), degree(function, [name])
    if order == np.inf:
        return apply(
            Antiderivative.of(substitute(function, {name: variable("t")}), typical), argument
        )
    points, weights = _gauss(int(order) // 2 + 1)
    terms = (
        substitute(function, {name: argument * s}) * w for s, w in zip(points, weights, strict=True)
    )
    return argument * total(terms)


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


class Antiderivative(Curve):
    """Of an expression in t, which stands for the argument."""

    _integrand: Node
    _typical: float
    _cuts: np.ndarray
    _powers: np.ndarray
    """For each panel, the factors of the powers of the place in it, from -1 to 1."""
    _octaves: int

    @classmethod
    def of(cls, integrand: Node, typical: float) -> "Antiderivative":
        curve = cls(f"antiderivative:{digest([integrand])}:{typical:.3g}")
        curve._integrand, curve._typical = integrand, float(f"{typical:.3g}")
        curve._cuts, curve._octaves = np.zeros(1), 0
        curve._reach(max(abs(curve._typical), 1e-30))
        return curve

    def __call__(self, argument: Any) -> Any:
        return self.with_slope(argument)[0]

    def with_slope(self, argument: Any) -> tuple[Any, Any]:
        if not (size := np.abs(argument).max(initial=0)) < self._cuts[-1]:
            self._reach(np.nan_to_num(size))
        panel = np.searchsorted(self._cuts[1:-1], argument)
        left, half = self._cuts[panel], (self._cuts[panel + 1] - self._cuts[panel]) / 2
        place, (value, *factors), slope = (
            (argument - left) / half - 1,
            self._powers[::-1, panel],
            0.0,
        )
        for factor in factors:
            value, slope = value * place + factor, slope * place + value
        return value, slope / half

    def slope(self, argument: Node) -> Node:
        return substitute(self._integrand, {"t": argument})

    def _reach(self, size: float) -> None:
        """The cuts do not depend on the order in which values are asked for, or on the rank."""
        cuts = [self._cuts]
        for power in _OCTAVES[self._octaves :]:
            if self._octaves and 2.0**power > size:
                break
            self._octaves += 1
            for start, end in (
                (2.0**power, 2.0 ** (power + 1)),
                (-(2.0 ** (power + 1)), -(2.0**power)),
            ):
                cuts.append(np.linspace(start, end, 5))
                cuts.append(timeline.events([self._integrand], start, end))
                cuts.append(timeline.panels([self._integrand], start, end, {}))
        if len(cuts) == 1:
            return
        self._cuts = np.unique(np.concatenate(cuts))
        places, halves = 2 * _gauss(_POINTS)[0] - 1, np.diff(self._cuts) / 2
        (values,) = evaluate(
            [self._integrand], {"t": self._cuts[:-1] + halves * (places[:, None] + 1)}
        )
        values = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e200, 1e200) * halves
        self._powers = polyint(np.linalg.solve(np.vander(places, increasing=True), values), lbnd=-1)
        pieces, zero = self._powers.sum(axis=0), np.abs(self._cuts - self._typical).argmin()
        below = -np.cumsum(pieces[:zero][::-1])[::-1]
        self._powers[0] += np.concatenate([below, [0.0], np.cumsum(pieces[zero:])])[:-1]
