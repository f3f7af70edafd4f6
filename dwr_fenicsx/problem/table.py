"""Measured data as a function."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import ufl

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.libraries import dimension_of
from dwr_fenicsx.problem.values import require_choice
from dwr_fenicsx.symbolic.symbols import Expr, Lookup, abstract_space
from dwr_fenicsx.symbolic.tables import Tabulated

MAX_POINTS = 100_000
INTERPOLATIONS = ("linear", "step")


class Table:
    """A function of one argument: call it on t, on u, or on any other scalar of UFL.

    Beyond the ends, the end values hold.

    Args:
        points: Pairs of an argument and a value, with rising arguments.
        interpolation: "linear", or "step": each value holds until the next point.
    """

    def __init__(
        self,
        points: Sequence[Sequence[float]] | np.ndarray,
        interpolation: Literal["linear", "step"] = "linear",
    ) -> None:
        require_choice("interpolation", interpolation, INTERPOLATIONS)
        try:
            pairs = np.array(points, dtype=float)
        except (TypeError, ValueError):
            pairs = np.zeros(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(
                "points", "must be a list of pairs of numbers, such as [[0, 1.5], [200, 0.7]]"
            )
        if len(pairs) > MAX_POINTS:
            raise InputError("points", f"there are {len(pairs):,}; the limit is {MAX_POINTS:,}")
        if not (finite := np.isfinite(pairs).all(axis=1)).all():
            raise InputError("points", f"point {finite.argmin() + 1} is not finite")
        if not (rising := np.diff(pairs[:, 0]) > 0).all():
            number, (before, own) = rising.argmin() + 2, pairs[rising.argmin() :, 0][:2]
            raise InputError(
                "points",
                f"the arguments must rise, but point {number} has {own:g} after {before:g}",
            )
        self._curve = Tabulated.of(pairs[:, 0], pairs[:, 1], interpolation == "step")

    def __call__(self, argument: Expr) -> Expr:
        argument = ufl.as_ufl(argument)
        if isinstance(argument, ufl.classes.ScalarValue | ufl.classes.Zero):
            return float(self._curve(float(argument)))
        terminals = ufl.corealg.traversal.traverse_unique_terminals(argument)
        domain = next(domain for own in terminals for domain in _domains(own))
        return Lookup(abstract_space(dimension_of(domain)), self._curve, argument)


def _domains(terminal: Expr) -> tuple[ufl.Mesh, ...]:
    if isinstance(terminal, ufl.Constant):
        return (terminal.ufl_domain(),)
    return tuple(ufl.domain.extract_domains(terminal))
