"""Functions that are given by a table of points."""

import hashlib
from typing import Any

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.symbolic.graph import ZERO, Curve, Node, apply, number

MAX_WRITTEN_OUT = 200
"""The most points of a table of anything but t: each becomes a term of an expression."""


class Tabulated(Curve):
    """Linear between its ``knots``, or else constant from each to the next.

    The end values hold beyond.
    """

    knots: np.ndarray
    values: np.ndarray
    is_step: bool
    _runs: list[np.ndarray]

    @classmethod
    def of(cls, knots: np.ndarray, values: np.ndarray, is_step: bool) -> "Tabulated":
        if is_step:  # only a change is an event
            changes = np.append(True, np.diff(values) != 0)
            knots, values = knots[changes], values[changes]
        data = np.array([knots, values], dtype="<f8").tobytes() + bytes([is_step])
        curve = cls(f"table:{hashlib.sha256(data).hexdigest()[:16]}")
        curve.knots, curve.values, curve.is_step = knots, values, is_step
        curve._runs = [np.array([-values, values])]
        while 2 ** len(curve._runs) <= len(values):
            last, width = curve._runs[-1], 2 ** (len(curve._runs) - 1)
            curve._runs.append(np.maximum(last, np.roll(last, -width, axis=1)))
        return curve

    def __call__(self, argument: Any) -> Any:
        return (
            self.values[self.piece(argument)]
            if self.is_step
            else np.interp(argument, self.knots, self.values)
        )

    def piece(self, argument: Any) -> Any:
        """The number of the last knot that is not above the argument, or 0."""
        return (np.searchsorted(self.knots, argument, side="right") - 1).clip(min=0)

    def slope(self, argument: Node) -> Node:
        if self.is_step or len(self.knots) < 2:
            return ZERO
        slopes = np.concatenate([[0.0], np.diff(self.values) / np.diff(self.knots), [0.0]])
        return apply(Tabulated.of(np.append(-1e300, self.knots), slopes, True), argument)

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The knots between the two are covered by two runs whose length is a power of two."""
        first, last = np.broadcast_arrays(self.piece(low) + 1, self.piece(high))
        ends = self(low), self(high)
        found = np.array(np.broadcast_arrays(-np.fmin(*ends), np.fmax(*ends)))
        for power, runs in enumerate(self._runs):
            fits = (last - first + 1) >> power == 1
            inner = np.maximum(runs[:, first * fits], runs[:, (last + 1 - 2**power) * fits])
            found = np.where(fits, np.maximum(found, inner), found)
        return -found[0], found[1]

    def at(self, argument: Node) -> Node:
        """Of anything but t it is written out, so that quadrature and kernels see its kinks."""
        if argument.variables <= {"t"}:
            return apply(self, argument)
        if len(self.knots) > MAX_WRITTEN_OUT:
            cause = (
                f"a table of anything but t may have {MAX_WRITTEN_OUT} points, and this has "
                f"{len(self.knots):,}"
            )
            raise InputError(None, cause)
        terms = [number(self.values[0])]
        for left, right, rise in zip(
            self.knots, self.knots[1:], np.diff(self.values), strict=False
        ):
            if self.is_step:
                terms.append(float(rise) * (1 - apply("positive", float(right) - argument)))
            else:
                ramp = apply("min", apply("max", argument, left), right) - float(left)
                terms.append(float(rise / (right - left)) * ramp)
        while len(terms) > 1:
            terms = [sum(terms[i : i + 2], ZERO) for i in range(0, len(terms), 2)]
        return terms[0]
