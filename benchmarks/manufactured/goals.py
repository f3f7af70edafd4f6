"""Random goals, and their true values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

import dwr_fenicsx as dwr
from benchmarks.manufactured.equations import Dice, Equation, formula
from benchmarks.manufactured.shapes import (
    AXES,
    Ball,
    Box,
    Corner,
    Overhang,
    Point,
    Region,
    Side,
    Sphere,
    T,
    U,
    unit_cube,
)

if TYPE_CHECKING:
    from dolfinx.fem import Function

_POINTS = {1: 96, 2: 48, 3: 24}
"""Gauss points along each axis, by dimension."""
_ERROR_POINTS = {1: 400, 2: 50, 3: 14}


@dataclass(frozen=True)
class Goal:
    """The integral of ``density`` over a place and a window, or its mean; or the L2 error there."""

    table: dict[str, Any]
    place: Region | Side | Sphere | Point
    window: tuple[float, float]
    density: sympy.Expr
    dimension: int

    @cached_property
    def _function(self) -> Callable[..., np.ndarray]:
        return sympy.lambdify([T, *AXES[: self.dimension]], self.density, "numpy")

    def _times(self, start: float, end: float, count: int) -> list[tuple[float, float]]:
        if start == end:
            return [(end, 1.0)]
        (points,), weights = unit_cube(1, count)
        return list(zip(start + (end - start) * points, (end - start) * weights, strict=True))

    def integral(self, of: Callable[[Any], Any] = np.asarray, more: int = 0) -> float:
        """Of a function of the density, with ``more`` points along each axis than by default."""
        total = extent = 0.0
        for t, share in self._times(*self.window, 24 + more):
            points, weights = self.place.rule(t, _POINTS[self.dimension] + more)
            total += share * (weights * of(self._function(t, *points))).sum()
            extent += share * weights.sum()
        return float(total / extent if self.table["type"] in ("mean", "point") else total)

    @cached_property
    def size(self) -> float:
        """The value without cancellation."""
        if self.table["type"] == "l2_error":
            return self.integral(np.square) ** 0.5
        return self.integral(np.abs)

    def error(self, result: dwr.Result, tolerance: float) -> float:
        """The true error of a run's last loop."""
        if self.table["type"] == "l2_error":
            return self._error_norm(result)
        value = self.integral(more=8)
        if abs(value - self.integral()) > 1e-3 * tolerance:
            raise ArithmeticError("the true value is not known well enough to judge the run")
        return value - result.value

    def _error_norm(self, result: dwr.Result) -> float:
        start, end = self.window
        parts = [(s.start, s.end) for s in result.slabs if start < (s.start + s.end) / 2 < end]
        total = 0.0
        for t, share in (own for part in parts or [self.window] for own in self._times(*part, 5)):
            points, weights = self.place.rule(t, _ERROR_POINTS[self.dimension])
            computed = _values(result.solution(t, self.table.get("field")), points)
            total += share * weights @ (self._function(t, *points) - computed) ** 2
        return float(total**0.5)


def _values(function: "Function", points: np.ndarray) -> np.ndarray:
    from dolfinx import geometry  # only once the solver has started MPI

    mesh, d, padded = function.function_space.mesh, len(points), np.zeros((points.shape[1], 3))
    padded[:, :d] = points.T
    near = geometry.compute_collisions_points(geometry.bb_tree(mesh, d), padded)
    # Of the cells whose boxes hold a point, the one it lies deepest in; dolfinx's own test is slow.
    point = np.repeat(np.arange(len(padded)), np.diff(near.offsets))
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][near.array]] - padded[point, None]
    corners = np.concatenate([corners[..., :d], np.ones((len(point), d + 1, 1))], axis=2)
    depth = np.linalg.inv(corners)[:, d].min(axis=1)
    return function.eval(padded, near.array[np.lexsort((-depth, point))[near.offsets[:-1]]])[:, 0]


def random_goal(dice: Dice, equation: Equation, kind: str, types: list[str]) -> Goal:
    """``types`` are those of the sides. A flux avoids Neumann sides, where it is simply given."""
    table: dict[str, Any] = {"type": kind}
    window, density, end = (0.0, 0.0), equation.solution, equation.end
    if end:
        start, stop = end * dice.between(0.05, 0.5), end * dice.one_of(1, dice.between(0.6, 0.95))
        window = dice.one_of((0.0, end), (start, stop), (stop, stop))
        table |= {"at": stop} if window[0] == stop else {"window": list(window)}
    place: Region | Side | Sphere | Point
    if kind == "point":
        place = Point(_random_point(dice, equation))
        table["point"] = place.place.tolist()
    elif kind == "flux":
        number = dice.one_of(*[i for i, own in enumerate(types) if own != "neumann"] or [0])
        place, table["boundary"] = equation.sides[number], f"side{number}"
        density = -equation.inflow(place)
        if any(equation.velocity) and dice.one_of(True, True, False):
            table["convective"] = True
            density += equation.velocity.dot(place.normal) * equation.solution
    else:
        place = _random_region(dice, equation)
        if place is not equation.domain:
            table["region"] = place.table()
        if kind != "l2_error":
            weighted = U * sympy.cos(3 * AXES[0] + (T if end else 0))
            integrand = dice.one_of(U, U, U, weighted, U**2, sympy.exp(-U))
            table["integrand"], density = formula(integrand), integrand.subs(U, density)
    return Goal(table, place, window, density, equation.dimension)


def _random_point(dice: Dice, equation: Equation) -> np.ndarray:
    domain = equation.domain
    if isinstance(domain, Ball):
        return domain.center + domain.radius * dice.between(-0.55, 0.55, equation.dimension)
    shares = dice.between(0.05, 0.95, equation.dimension)
    shares[0] = dice.one_of(shares[0], shares[0], 0.5, 1.0)
    return domain.upper * shares


def _random_region(dice: Dice, equation: Equation) -> Region:
    """Moving regions stay inside the domain."""
    domain, d = equation.domain, equation.dimension
    round_domain = isinstance(domain, Ball)
    middle = domain.center if isinstance(domain, Ball) else domain.upper / 2
    reach = domain.radius / d**0.5 if isinstance(domain, Ball) else domain.upper.min() / 2
    center = np.round(middle + reach * dice.between(-0.25, 0.25, d), 3)
    radius = float(round(reach * dice.one_of(0.02, *dice.between(0.15, 0.5, 3)), 4))
    speed = np.zeros(d)
    if equation.end and dice.one_of(True, False):
        speed = np.round(reach * dice.between(-0.24, 0.24, d) / equation.end, 3)
    halves = np.round(radius * dice.between(0.5, 1, d), 4)
    box = Box(center - halves, center + halves, speed)
    choices: list[Region] = [domain, box, box, Ball(center, radius, speed)]
    if not round_domain:
        assert isinstance(domain, Box)
        choices += [Overhang(Box(center, center + 2), domain)]
        choices += [Corner(np.round(domain.upper * dice.between(0.4, 0.99, d), 3))]
    return dice.one_of(*choices)
