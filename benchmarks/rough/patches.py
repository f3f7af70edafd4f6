"""Boundary conditions whose edge cuts the facets, or that are far smaller than one."""

import numpy as np

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, Table, box, flux, held, insulated, point_or_mean


def _patch(dice: Dice, radius: float) -> tuple[str, float]:
    """A disc or a diamond in the plane z = 0, and its area."""
    a, b = dice.between(0.4, 0.6, 2)
    disc = f"(x-{a})^2 + (y-{b})^2 <= {radius}^2", np.pi * radius**2
    diamond = f"abs(x-{a}) + abs(y-{b}) <= {radius}", 2 * radius**2
    return dice.one_of(disc, diamond)


def heater(dice: Dice) -> Draw:
    """All the heat crosses the cube, so the mean follows from the heater's area."""
    shape, area = _patch(dice, dice.power_of_ten(-2.5, -0.5))
    sides = [{"type": "neumann", "where": f"z == 0 and {shape}", "value": 1}, held(where="z == 1")]
    table = {"mesh": box(dice, 1, 1, 1), "boundary": sides, "goal": {"type": "mean"}}
    return Draw(table, area / 2, (1, 3))


def cooled_patch(dice: Dice) -> Draw:
    """A Robin patch whose ambient value is such that u = 1 + z, as the rest of its side lets be."""
    shape, area = _patch(dice, dice.power_of_ten(-2, -0.5))
    transfer = dice.power_of_ten(-1, 2)
    patch: Table = {"type": "robin", "where": f"z == 0 and {shape}", "name": "wall"}
    patch |= {"coefficient": transfer, "value": 1 - 1 / transfer}
    sides = [patch, {"type": "neumann", "where": "z == 0", "value": -1}, held(2, where="z == 1")]
    return Draw({"mesh": box(dice, 1, 1, 1), "boundary": sides, "goal": flux()}, area, (1, 3))


def round_contact(dice: Dice) -> Draw:
    """Weber's held disc on a half space."""
    (a, b), radius = dice.between(0.45, 0.55, 2), dice.between(0.15, 0.35)
    r = f"sqrt((x-{a})^2 + (y-{b})^2)"
    foci = f"sqrt(({r}-{radius})^2 + z^2) + sqrt(({r}+{radius})^2 + z^2)"
    sides = [held(1, where=f"z == 0 and {r} <= {radius}", name="wall"), insulated("z == 0")]
    sides.append(held(f"2/pi*asin(min(1, 2*{radius}/({foci})))"))
    table = {"mesh": box(dice, 1, 1, 1), "boundary": sides, "goal": flux()}
    return Draw(table, -4 * radius, (0.7, 1.2))


def strip_contact(dice: Dice) -> Draw:
    """A held strip on a half plane, perhaps tiny, and stated so that no grid line follows it."""
    a, half = dice.between(0.3, 0.7), dice.power_of_ten(-4, -0.7)
    foci = f"((sqrt((x-{a}-{half})^2 + y^2) + sqrt((x-{a}+{half})^2 + y^2))/(2*{half}))"
    solution = f"log({foci} + sqrt(abs({foci}^2 - 1)))"
    sides = [held(where=f"y == 0 and (x-{a})^2 + y^2 <= {half}^2", name="wall")]
    sides += [insulated("y == 0"), held(solution)]
    goal, truth = point_or_mean(dice, solution, dice.between(0.25, 0.75, 2), 0.1)
    if dice.one_of(True, False):
        goal, truth = flux(), np.pi
    return Draw({"mesh": box(dice, 1, 1), "boundary": sides, "goal": goal}, truth, (1, 3))


FAMILIES = (heater, cooled_patch, round_contact, strip_contact)
