"""The one number that a user asks for, and the regions it may be taken over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import ufl

from dwr_fenicsx.symbolic.symbols import Expr, symbols_of

Moving = float | Callable[[Expr], Expr]
"""A number, or a UFL callable of t."""
Region = Callable[[Expr, Expr], Expr]
"""A UFL condition in (x, t). ``Box``, ``Ball`` and ``Group`` are such callables."""


def _at(value: Moving, t: Expr) -> Expr:
    return value(t) if callable(value) else value


@dataclass(frozen=True)
class Box:
    """The points between two corners, which may move."""

    lower: Sequence[Moving]
    upper: Sequence[Moving]

    def __call__(self, x: Expr, t: Expr) -> Expr:
        sides = [ufl.ge(x[i], _at(bound, t)) for i, bound in enumerate(self.lower)]
        sides += [ufl.le(x[i], _at(bound, t)) for i, bound in enumerate(self.upper)]
        return reduce(ufl.And, sides)


@dataclass(frozen=True)
class Ball:
    """The points within a radius of a centre; both may change in time."""

    center: Sequence[Moving]
    radius: Moving

    def __call__(self, x: Expr, t: Expr) -> Expr:
        squared = sum((x[i] - _at(middle, t)) ** 2 for i, middle in enumerate(self.center))
        radius = _at(self.radius, t)
        return ufl.le(squared, radius * abs(radius))


@dataclass(frozen=True)
class Group:
    """The cells of a named group."""

    name: str

    def __call__(self, x: Expr, t: Expr) -> Expr:
        return symbols_of(x).inside(self.name)


@dataclass(frozen=True)
class Goal:
    """A goal, taken over ``window`` (default: the whole interval) or at the instant ``at``.

    - l2_error: the norm of u - u_h over ``region``, its square weighted by ``weight``. Without an
      exact solution, or with ``reference="computed"``, u is a higher-order solution.
    - integral, mean: of ``integrand(u, x, t)`` (default u) over ``region``.
    - point: u at ``point``, averaged over the window.
    - flux: the outflow through ``boundary``, which is a boundary's name or a facet group.
      ``convective`` adds velocity . n u.
    """

    type: Literal["l2_error", "integral", "mean", "point", "flux"]
    region: Region | None = None
    window: tuple[float, float] | None = None
    at: float | None = None
    integrand: Callable[[Expr, Expr, Expr], Expr] | None = None
    point: Sequence[float] | None = None
    boundary: str | None = None
    convective: bool = False
    reference: Literal["exact", "computed"] | None = None
    weight: float = 1.0
