"""What a Gauss rule can miss in an expression: jumps, kinks, and narrow peaks or layers."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dwr_fenicsx.symbolic.calculus import degree
from dwr_fenicsx.symbolic.graph import Node, apply, ordered
from dwr_fenicsx.symbolic.intervals import Interval, magnitude
from dwr_fenicsx.symbolic.unknowns import has_unknown

_STEEP = ("exp", "tanh", "erf", "cosh", "sin", "cos", "atan", "reciprocal")


@dataclass(frozen=True)
class Features:
    """Expressions whose zeros are jumps or kinks, and function calls that may vary quickly."""

    levels: tuple[Node, ...]
    jumps: tuple[Node, ...]
    steep: tuple[Node, ...]

    @property
    def arguments(self) -> list[Node]:
        return [node.args[0] for node in self.steep]

    def within(self, names: set[str]) -> "Features":
        """Those of these variables alone. Others hold a discrete function, which has no bounds."""
        kinds = self.levels, self.jumps, self.steep
        return Features(*(tuple(node for node in own if node.variables <= names) for own in kinds))


@lru_cache(maxsize=128)
def features(roots: tuple[Node, ...], in_space: bool) -> Features:
    """The features that vary in space, or else those that vary in time."""
    levels: dict[Node, bool] = {}
    steep = []
    for node in ordered(roots):
        varies = node.varies_in_space if in_space else node.varies_in_time
        if not varies or has_unknown(node):
            continue
        if node.op in ("positive", "abs"):
            levels[node.args[0]] = levels.get(node.args[0], False) or node.op == "positive"
        elif node.op in ("min", "max"):
            levels.setdefault(node.args[0] - node.args[1], False)
        elif node.op in _STEEP:
            steep.append(node)
        elif node.op == "power":
            steep += _steep_power(*node.args)
    jumps = tuple(level for level, jump in levels.items() if jump)
    return Features(tuple(levels), jumps, tuple(steep))


def _steep_power(base: Node, exponent: Node) -> list[Node]:
    """A function that is as steep as the power, if that may have peaks."""
    if exponent.op == "number" and abs(exponent.value) <= 16:
        return [apply("reciprocal", base)] if exponent.value < 0 else []
    return [apply("exp", exponent * apply("ln", apply("max", apply("abs", base), 1e-300)))]


@lru_cache(maxsize=1024)
def is_plane(level: Node) -> bool:
    return degree(level) <= 1


def straddles(level: Interval, plane: bool = True) -> Any:
    """Whether a level set may pass through the inside of a box.

    A plane often runs along a side, up to rounding. A ball's level is the square of its size.
    """
    with np.errstate(invalid="ignore"):
        rounding = (1e-10 if plane else 1e-15) * (level[1] - level[0])
        return ~(np.minimum(-level[0], level[1]) <= np.minimum(rounding, 1e300))


def too_steep(op: str, argument: Interval, span: float) -> Any:
    """Whether a function changes too much over a box for one Gauss rule.

    ``span`` is how far the argument of an exponential may range where its value is largest.
    """
    with np.errstate(all="ignore"):
        width = argument[1] - argument[0]
        if op in ("sin", "cos"):
            return np.isfinite(width) & (width > 2 * span)
        near, far = magnitude(argument)
        if op in ("atan", "reciprocal"):
            ratio = far / near if op == "reciprocal" else (1 + far**2) / (1 + near**2)
            return (ratio > 5 * span) & (ratio < 1e14)  # beyond lies a pole, which no rule resolves
        depth = np.maximum(-argument[1], 0.0) if op == "exp" else near
        return np.isfinite(width) & (depth < 20) & (width > span * (1 + depth / 2))
