"""Layers and fronts that are far thinner than the first cells, and flows that last long."""

import numpy as np
from scipy import optimize, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, Table, box, flux, held, point_or_mean, value_of


def outflow_layer(dice: Dice) -> Draw:
    """-e u'' + u' + c u = 1 between held ends."""
    e, c = dice.power_of_ten(-5, -2), dice.power_of_ten(0, 1.5)
    root = (1 + 4 * e * c) ** 0.5
    fast, slow = (1 + root) / (2 * e), -2 * c / (1 + root)
    a, b = np.linalg.solve([[np.exp(-fast), 1], [1, np.exp(slow)]], [-1 / c, -1 / c])
    goal, truth = flux(), -e * (a * fast + b * slow * np.exp(slow))
    if dice.one_of(True, False):
        goal = {"type": "integral"}
        truth = 1 / c - a * np.expm1(-fast) / fast + b * np.expm1(slow) / slow
    table = {
        "mesh": box(dice, 1),
        "equation": {"diffusion": e, "velocity": [1], "reaction": c, "source": 1},
        "boundary": [held(where="x == 1", name="wall"), held()],
    }
    return Draw(table | {"goal": goal}, truth, (1, 4))


def reaction_layer(dice: Dice) -> Draw:
    """Thin layers along two sides of a square."""
    width = dice.power_of_ten(-2.7, -1.3)
    table = {
        "mesh": box(dice, 1, 1),
        "equation": {"diffusion": width**2, "reaction": 1},
        "boundary": [held(f"exp(-x/{width}) + exp(-y/{width})")],
        "goal": {"type": "integral"},
    }
    truth = -2 * width * np.expm1(-1 / width)
    if dice.one_of(True, False):
        x, y = round(width * dice.between(0.3, 2), 6), dice.between(0.4, 0.8)
        table["goal"] = {"type": "point", "point": [x, y]}
        truth = np.exp(-x / width) + np.exp(-y / width)
    return Draw(table, truth, (0.8, 2.5))


def mixing_layer(dice: Dice) -> Draw:
    """A jump in the inflow is carried across the grid, at an angle."""
    e, angle, y = dice.power_of_ten(-4.5, -2.5), dice.between(-0.4, 0.4), dice.between(0.4, 0.6)
    across = f"(x^2 + (y-{y})^2)^0.25 * sin((atan2(y-{y}, x) - ({angle}))/2)"
    solution = f"1 + erf({across} / sqrt({e}))"
    along = dice.between(0.3, 0.7)
    place = complex(along, (e * along) ** 0.5 * dice.between(-2, 2)) * np.exp(1j * angle) + 1j * y
    table = {
        "mesh": box(dice, 1, 1),
        "equation": {"diffusion": e, "velocity": [np.cos(angle), np.sin(angle)]},
        "boundary": [held(solution)],
        "goal": {"type": "point", "point": [place.real, place.imag]},
    }
    return Draw(table, value_of(solution, x=place.real, y=place.imag), (0.8, 2.5), 1)


def sharp_front(dice: Dice) -> Draw:
    """Ogata and Banks: a step enters a column."""
    e, end = dice.power_of_ten(-3.7, -2.3), dice.between(0.3, 0.55)
    spread = 2 * (e * end) ** 0.5
    x = round(end + spread * dice.between(-1, 1), 5)
    ahead, behind = (x - end) / spread, (x + end) / spread
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "equation": {"diffusion": e, "velocity": [1]},
        "boundary": [held(1, where="x == 0")],
        "goal": {"type": "point", "point": [x], "at": end},
    }
    truth = (special.erfc(ahead) + np.exp(-(ahead**2)) * special.erfcx(behind)) / 2
    return Draw(table, truth, (1, 3.2), 1)


def narrow_hill(dice: Dice) -> Draw:
    """A hill that the first grid cannot hold drifts to the goal, on a level background."""
    width, e = dice.power_of_ten(-2.1, -1.5), dice.power_of_ten(-5, -3.5)
    start, end = dice.between(0.2, 0.3), dice.between(0.3, 0.5)
    spread, level = width**2 + 4 * e * end, dice.one_of(0, 300)
    offset = round(width * dice.between(-1, 1), 5)
    table: Table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "equation": {"diffusion": e, "velocity": [1]},
        "boundary": [held(level, where="x == 0")],
        "goal": {"type": "point", "point": [start + end + offset], "at": end},
    }
    table["equation"]["initial"] = f"{level} + exp(-((x - {start})/{width})^2)"
    return Draw(table, level + width / spread**0.5 * np.exp(-(offset**2) / spread), (0.7, 2.5), 1)


def stirring(dice: Dice) -> Draw:
    """A disc turns many times. The slowest Bessel mode of the first order turns with it."""
    e, end = dice.power_of_ten(-4, -2.7), round(dice.power_of_ten(0.3, 1.3) + dice.between(0, 1), 3)
    radius, angle = dice.between(0.5, 0.9), dice.between(0, 6.28)
    k = special.jnp_zeros(1, 1)[0]
    # J1(k r) / r as its power series, since case files have no Bessel functions.
    terms = [
        (-1) ** m * (k / 2) ** (2 * m + 1) / special.gamma([m + 1, m + 2]).prod() for m in range(8)
    ]
    mode = " + ".join(f"({term}) * (x^2 + y^2)^{m}" for m, term in enumerate(terms))
    place = [radius * np.cos(angle), radius * np.sin(angle)]
    table = {
        "mesh": {"shape": "ball"},
        "time": {"end": end},
        "equation": {"diffusion": e, "velocity": ["-2*pi*y", "2*pi*x"]},
        "goal": {"type": "point", "point": place, "at": end},
    }
    table["equation"]["initial"] = f"1 + 2*x*({mode})"
    swing = 2 * special.j1(k * radius) * np.exp(-e * k**2 * end)
    return Draw(table, 1 + swing * np.cos(angle - 2 * np.pi * end), (0.7, 1.5), 1)


def cooling_fin(dice: Dice) -> Draw:
    """A long strip that loses heat on one side, by its series."""
    length, biot = dice.power_of_ten(1, 2.7), dice.power_of_ten(-3.5, -1)
    truth = 0.0
    for n in range(4000):
        k = optimize.brentq(
            lambda k: k * np.sin(k) - biot * np.cos(k), n * np.pi, (n + 0.5) * np.pi
        )
        truth -= 2 * np.sin(k) ** 2 / (k + np.sin(k) * np.cos(k)) * np.tanh(k * length)
    cooled = {"type": "robin", "where": "y == 1", "coefficient": biot, "value": 0}
    table = {"mesh": box(dice, length, 1), "goal": flux()}
    return Draw(table | {"boundary": [held(1, where="x == 0", name="wall"), cooled]}, truth, (1, 3))


def skin_depth(dice: Dice) -> Draw:
    """A face whose temperature swings many times, which only a thin skin feels."""
    depth, cycles = dice.power_of_ten(-2.3, -1.3), dice.between(3, 20)
    frequency = 2 / depth**2
    end, x = 2 * np.pi * cycles / frequency, round(depth * dice.between(0.3, 1.5), 6)
    solution = f"exp(-x/{depth}) * sin({frequency}*t - x/{depth})"
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "equation": {"initial": solution},
        "boundary": [held(solution)],
        "goal": {"type": "point", "point": [x], "at": end},
    }
    return Draw(table, value_of(solution, x=x, t=end), (1, 3), np.exp(-x / depth))


def near_pole(dice: Dice) -> Draw:
    """A line source just outside the square."""
    gap, x = dice.power_of_ten(-4, -1.5), dice.between(0.3, 0.7)
    solution = f"(y + {gap}) / ((x - {x})^2 + (y + {gap})^2)"
    goal, truth = point_or_mean(dice, solution, dice.between(0.3, 0.7, 2), 0.1)
    table = {"mesh": box(dice, 1, 1), "boundary": [held(solution)], "goal": goal}
    return Draw(table, truth, (1, 3.5))


FAMILIES = (
    outflow_layer,
    reaction_layer,
    mixing_layer,
    sharp_front,
    narrow_hill,
    stirring,
    cooling_fin,
    skin_depth,
    near_pole,
)
