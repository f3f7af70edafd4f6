"""Goals that a coarse grid sees next to nothing of."""

import numpy as np

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, box, held


def resonance(dice: Dice) -> Draw:
    """A negative reaction close to an eigenvalue of a rectangle."""
    height, (m, n) = dice.between(0.7, 1), dice.one_of((1, 1), (1, 3), (3, 1), (3, 3), (5, 1))
    eigenvalue = np.pi**2 * (m**2 + (n / height) ** 2)
    c = round(eigenvalue * (1 + dice.one_of(-1, 1) * dice.power_of_ten(-2.7, -1.5)), 4)
    x, y = dice.between(0.45, 0.55), round(height * dice.between(0.45, 0.55), 3)
    k = np.pi * np.arange(1, 20001, 2)
    decay = np.sqrt(k**2 - c + 0j)
    ends = (np.exp(-decay * y) + np.exp(-decay * (height - y))) / (1 + np.exp(-decay * height))
    table = {
        "mesh": box(dice, 1, height),
        "equation": {"reaction": -c, "source": 1},
        "boundary": [held()],
        "goal": {"type": "point", "point": [x, y]},
    }
    return Draw(table, (4 / k * np.sin(k * x) * (1 - ends) / decay**2).sum().real, (0.8, 2))


def runaway(dice: Dice) -> Draw:
    """Growth by many powers of e, which long implicit steps turn into decay."""
    growth, x = dice.between(5, 25), dice.between(0.3, 0.7)
    table = {
        "mesh": box(dice, 1),
        "time": {"end": 1, "slabs": dice.one_of(1, 2, 5)},
        "equation": {"diffusion": 0.1, "reaction": -growth, "initial": "sin(pi*x)"},
        "boundary": [held()],
        "goal": {"type": "point", "point": [x], "at": 1},
    }
    return Draw(table, np.exp(growth - 0.1 * np.pi**2) * np.sin(np.pi * x), (0.7, 2))


def first_instants(dice: Dice) -> Draw:
    """The integral of u^2 over a long time, nearly all of it from the first instants."""
    end, c = dice.power_of_ten(0.5, 3), dice.power_of_ten(0, 2)
    k = np.pi * np.arange(1, 20001, 2)
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "equation": {"initial": 1, "reaction": c},
        "boundary": [held()],
        "goal": {"type": "integral", "integrand": "u^2"},
    }
    return Draw(table, (4 / k**2 / (k**2 + c)).sum(), (1, 3.3))


def area_above_level(dice: Dice) -> Draw:
    """Where a narrow peak is still above a level."""
    axes, width = "xy"[: dice.one_of(1, 2)], dice.power_of_ten(-2, -1.3)
    end = float(f"{width**2 * dice.between(0.03, 0.3):.3g}")
    spread = width**2 + 4 * end
    top = (width**2 / spread) ** (len(axes) / 2)
    level = round(top * dice.between(0.3, 0.8), 4)
    square = " + ".join(f"({axis} - {dice.between(0.4, 0.6)})^2" for axis in axes)
    table = {
        "mesh": box(dice, *[1] * len(axes)),
        "time": {"end": end},
        "equation": {"initial": f"exp(-({square})/{width}^2)"},
        "goal": {"type": "integral", "integrand": f"u > {level}", "at": end},
    }
    reach = spread * np.log(top / level)
    return Draw(table, np.pi * reach if len(axes) == 2 else 2 * reach**0.5, (1, 2.2))


def flash(dice: Dice) -> Draw:
    """A narrow source that is on for an instant, and the temperature a little away from it."""
    width, a, on = dice.power_of_ten(-2.7, -2), dice.between(0.4, 0.6), dice.between(0.2, 0.8)
    lasting, later = dice.power_of_ten(-4, -2), dice.between(0.05, 0.15)
    e, away = 1e-3, dice.between(0, 0.02)
    ages, weights = np.polynomial.legendre.leggauss(20)
    spread = width**2 + 4 * e * (later - lasting * (ages + 1) / 2)
    source = f"({on} < t < {on + lasting}) * exp(-((x - {a})/{width})^2) / {lasting}"
    table = {
        "mesh": box(dice, 1),
        "time": {"end": on + later},
        "equation": {"diffusion": e, "source": source},
        "goal": {"type": "point", "point": [a + away], "at": on + later},
    }
    return Draw(table, weights @ (width / spread**0.5 * np.exp(-(away**2) / spread)) / 2, (0.8, 3))


FAMILIES = (resonance, runaway, first_instants, area_above_level, flash)
