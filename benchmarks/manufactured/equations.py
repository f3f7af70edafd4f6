"""A random solution, and an equation that it solves. SymPy derives the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from benchmarks.manufactured.shapes import AXES, Ball, Box, Side, Sphere, T


class Dice:
    """Random numbers with few digits, which keeps the case files readable."""

    def __init__(self, *seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def between(self, low: Any, high: Any, count: int | None = None) -> Any:
        found = np.round(self._generator.uniform(low, high, count), 3)
        return found if found.ndim else float(found)

    def power_of_ten(self, low: float, high: float) -> float:
        return float(f"{10 ** self._generator.uniform(low, high):.2g}")

    def one_of(self, *choices: Any) -> Any:
        return choices[self._generator.integers(len(choices))]


def formula(expression: Any) -> str:
    return sympy.sstr(sympy.sympify(expression), full_prec=False)


@dataclass(frozen=True)
class Equation:
    """``end`` is None for a stationary one. The domain lies within about the unit cube."""

    domain: Box | Ball
    end: float | None
    solution: sympy.Expr
    density: sympy.Expr
    diffusion: sympy.Matrix
    velocity: sympy.Matrix
    reaction: sympy.Expr

    @property
    def dimension(self) -> int:
        return self.diffusion.rows

    @property
    def gradient(self) -> sympy.Matrix:
        return sympy.Matrix([self.solution.diff(axis) for axis in AXES[: self.dimension]])

    @property
    def sides(self) -> list[Side | Sphere]:
        if isinstance(self.domain, Ball):
            return [Sphere(self.domain)]
        axes = range(self.dimension)
        return [Side(self.domain, axis, upper) for axis in axes for upper in (False, True)]

    def inflow(self, side: Side | Sphere) -> sympy.Expr:
        return (self.diffusion * self.gradient).dot(side.normal)

    def table(self) -> dict[str, Any]:
        u, flux = self.solution, self.diffusion * self.gradient
        source = self.density * u.diff(T) + self.velocity.dot(self.gradient) + self.reaction * u
        source -= sum(part.diff(axis) for part, axis in zip(flux, AXES, strict=False))
        table: dict[str, Any] = {"source": formula(source), "reaction": formula(self.reaction)}
        table["diffusion"] = [list(map(formula, row)) for row in self.diffusion.tolist()]
        if self.diffusion == self.diffusion[0] * sympy.eye(self.dimension):
            table["diffusion"] = formula(self.diffusion[0])
        if any(self.velocity):
            table["velocity"] = list(map(formula, self.velocity))
        if self.end:
            table |= {"density": formula(self.density), "initial": formula(u.subs(T, 0))}
        return table


def random_equation(dice: Dice, domain: Box | Ball, end: float | None, kind: str) -> Equation:
    """``kind`` is "constant", "varying" (a matrix, and reaction) or "convective"."""
    dimension = len(domain.center if isinstance(domain, Ball) else domain.lower)
    x, t = AXES[:dimension], T / end if end else 0

    def wave() -> sympy.Expr:
        return sympy.sin(sum(dice.between(-3, 3) * axis for axis in x) + dice.between(0, 6))

    density, reaction = sympy.Float(dice.power_of_ten(-0.5, 0.5)), sympy.Integer(0)
    diffusion, velocity = sympy.eye(dimension) * dice.power_of_ten(-2, 0.5), sympy.zeros(len(x), 1)
    if kind == "varying":
        density, reaction = density * (1 + wave() / 2), dice.between(0.5, 3) * (1.5 + wave())
        along = sympy.Matrix(dice.between(-2, 2, dimension))
        diffusion = diffusion * (1 + 0.7 * wave()) + diffusion[0] * along * along.T
    if kind == "convective":
        diffusion = sympy.eye(dimension) * dice.power_of_ten(-4, -1)
        reaction = sympy.Float(dice.between(0.2, 2))
        velocity = sympy.Matrix(dice.between(0.3, 1.5, dimension))
        velocity[0] *= (1 + x[-1] / 2) * dice.one_of(1, 1, 1 + t / 2)
    solution = _random_solution(dice, x, t)
    return Equation(domain, end, solution, density, diffusion, velocity, reaction)


def _random_solution(dice: Dice, x: Any, t: Any) -> sympy.Expr:
    """A constant, a standing wave, and a travelling hill or front."""
    waves = [sympy.sin(dice.between(1, 7 - len(x)) * axis + dice.between(0, 6)) for axis in x]
    swing = sympy.cos(dice.between(1, 7) * t + dice.between(0, 6))
    standing = sympy.Mul(*waves) * dice.one_of(swing, sympy.exp(-dice.between(0.5, 4) * t))
    offsets = [axis - dice.between(0.2, 0.8) - dice.between(-0.4, 0.4) * t for axis in x]
    width = dice.between(0.05 + 0.07 * len(x), 0.45)
    hill = sympy.exp(-sum(offset**2 for offset in offsets) / width**2)
    front = sympy.tanh(sum(dice.between(0.3, 1) * offset for offset in offsets) / width)
    return dice.between(-1, 2) + standing + dice.between(0.3, 2) * dice.one_of(hill, hill, front)


def random_boundaries(dice: Dice, equation: Equation, kind: str) -> list[dict[str, Any]]:
    """One entry for each side. Robin sides go with varying coefficients, so few forms compile."""
    natural = ["robin", "neumann"] if kind == "varying" else ["neumann"]
    pool = dice.one_of(["dirichlet"], natural, *[["dirichlet", *natural]] * 2)
    types = [dice.one_of(*pool) for _ in equation.sides]
    if kind == "varying":
        types[dice.one_of(*range(len(types)))] = "robin"
    elif kind == "convective":
        types[::2] = ["dirichlet"] * len(types[::2])  # where the flow enters
    elif not equation.end:
        types[0] = "dirichlet"
    entries = []
    for number, (side, own) in enumerate(zip(equation.sides, types, strict=True)):
        entry, value = {"name": f"side{number}", "type": own, **side.table()}, equation.solution
        if own == "neumann":
            value = equation.inflow(side)
        if own == "robin":
            entry["coefficient"] = dice.power_of_ten(-1, 2)
            value += equation.inflow(side) / entry["coefficient"]
        entries.append(entry | {"value": formula(value)})
    return entries
