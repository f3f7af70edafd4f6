"""Boxes, balls and corners, each with a product Gauss rule that shares no code with the solver."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy

T, U = sympy.symbols("t u", real=True)
AXES = sympy.symbols("x y z", real=True)
Rule = tuple[np.ndarray, np.ndarray]
"""Points, shaped (dimension, count), and their weights."""


def unit_cube(dimension: int, count: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    points = np.meshgrid(*[(nodes + 1) / 2] * dimension, indexing="ij")
    product = reduce(np.multiply.outer, [weights / 2] * dimension)
    return np.reshape(points, (dimension, -1)), product.ravel()


def _moved(start: np.ndarray, speed: Any) -> list[Any]:
    speeds = np.broadcast_to(speed, start.shape)
    return [f"{a} + {v}*t" if v else float(a) for a, v in zip(start, speeds, strict=True)]


@dataclass(frozen=True)
class Box:
    lower: np.ndarray
    upper: np.ndarray
    speed: Any = 0.0

    def table(self) -> dict[str, Any]:
        return {"lower": _moved(self.lower, self.speed), "upper": _moved(self.upper, self.speed)}

    def rule(self, t: float, count: int) -> Rule:
        points, weights = unit_cube(len(self.lower), count)
        start, sides = self.lower + self.speed * t, self.upper - self.lower
        return start[:, None] + sides[:, None] * points, weights * sides.prod()


@dataclass(frozen=True)
class Overhang:
    """A box of which only the part within ``domain`` counts."""

    box: Box
    domain: Box

    def table(self) -> dict[str, Any]:
        return self.box.table()

    def rule(self, t: float, count: int) -> Rule:
        lower = np.maximum(self.box.lower, self.domain.lower)
        return Box(lower, np.minimum(self.box.upper, self.domain.upper)).rule(t, count)


@dataclass(frozen=True)
class Ball:
    center: np.ndarray
    radius: float
    speed: Any = 0.0

    def table(self) -> dict[str, Any]:
        return {"center": _moved(self.center, self.speed), "radius": self.radius}

    def rule(self, t: float, count: int) -> Rule:
        dimension = len(self.center)
        if dimension == 1:
            ends = self.center - self.radius, self.center + self.radius
            return Box(*ends, self.speed).rule(t, count)
        normals, areas = self.sphere(count)
        radii, weights = unit_cube(1, count)
        offsets = (normals[:, :, None] * radii[0]).reshape(dimension, -1)
        volumes = np.outer(areas, weights * radii[0] ** (dimension - 1)).ravel() * self.radius
        return (self.center + self.speed * t)[:, None] + self.radius * offsets, volumes

    def sphere(self, count: int) -> Rule:
        """The outward normals at the points of a rule on the surface, and its weights."""
        angle = np.pi * (np.arange(2 * count) + 0.5) / count
        circle, arcs = np.array([np.cos(angle), np.sin(angle)]), np.full(2 * count, np.pi / count)
        if len(self.center) == 2:
            return circle, arcs * self.radius
        heights, weights = np.polynomial.legendre.leggauss(count)
        rings = (circle[:, :, None] * np.sqrt(1 - heights**2)).reshape(2, -1)
        normals = np.vstack([rings, np.tile(heights, 2 * count)])
        return normals, np.outer(arcs, weights).ravel() * self.radius**2


@dataclass(frozen=True)
class Corner:
    """The simplex at the origin that reaches ``lengths`` along the axes; given as a condition."""

    lengths: np.ndarray

    def table(self) -> dict[str, Any]:
        terms = [f"{axis}/{length}" for axis, length in zip(AXES, self.lengths, strict=False)]
        return {"where": " + ".join(terms) + " < 1"}

    def rule(self, t: float, count: int) -> Rule:
        points, weights = unit_cube(len(self.lengths), count)
        left = np.cumprod(np.vstack([np.ones_like(weights), 1 - points[:-1]]), axis=0)
        volumes = weights * left.prod(axis=0) * self.lengths.prod()
        return self.lengths[:, None] * points * left, volumes


Region = Box | Overhang | Ball | Corner


@dataclass(frozen=True)
class Side:
    """The lower or the upper side of a box along one axis."""

    box: Box
    axis: int
    upper: bool

    @property
    def place(self) -> float:
        return float((self.box.upper if self.upper else self.box.lower)[self.axis])

    @property
    def normal(self) -> sympy.Matrix:
        return sympy.eye(len(self.box.lower))[:, self.axis] * (1 if self.upper else -1)

    def table(self) -> dict[str, Any]:
        return {"where": f"{AXES[self.axis]} == {self.place}"}

    def rule(self, t: float, count: int) -> Rule:
        lower, upper = (np.delete(ends, self.axis) for ends in (self.box.lower, self.box.upper))
        if not len(lower):
            return np.array([[self.place]]), np.ones(1)
        points, weights = Box(lower, upper).rule(t, count)
        return np.insert(points, self.axis, self.place, axis=0), weights


@dataclass(frozen=True)
class Sphere:
    """The whole boundary of a ball."""

    ball: Ball

    @property
    def normal(self) -> sympy.Matrix:
        offsets = [axis - middle for axis, middle in zip(AXES, self.ball.center, strict=False)]
        return sympy.Matrix(offsets) / self.ball.radius

    def table(self) -> dict[str, Any]:
        return {}

    def rule(self, t: float, count: int) -> Rule:
        normals, weights = self.ball.sphere(count)
        return self.ball.center[:, None] + self.ball.radius * normals, weights


@dataclass(frozen=True)
class Point:
    place: np.ndarray

    def rule(self, t: float, count: int) -> Rule:
        return self.place[:, None], np.ones(1)
