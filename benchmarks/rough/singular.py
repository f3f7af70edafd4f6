"""Solutions whose gradient is infinite in a point or along an edge."""

import numpy as np
from scipy import integrate, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, box, flux, held, insulated, point_or_mean


def reentrant_corner(dice: Dice) -> Draw:
    """r^a sin(a phi) on the L-shape. The corner's second side is held or insulated."""
    mixed = dice.one_of(True, False)
    power = 1 / 3 if mixed else 2 / 3
    angle = "(atan2(x-y, 1-x-y) + 3*pi/4)"
    solution = f"((x-0.5)^2 + (y-0.5)^2)^({power}/2) * sin({power}*{angle})"
    sides = [held(where="x == 0.5 and y >= 0.5", name="wall")]
    sides += [insulated("y == 0.5 and x >= 0.5")] * mixed
    goal, truth = point_or_mean(dice, solution, dice.between(0.15, 0.4, 2), 0.08)
    if mixed and dice.one_of(True, False):
        goal, truth = flux(), 0.5**power
    mesh = {"shape": "lshape", "refinements": dice.one_of(0, 1)}
    table = {"mesh": mesh, "boundary": [*sides, held(solution)], "goal": goal}
    return Draw(table, truth, (1, 3.5))


def _motz(dice: Dice, depth: list[float], digits: tuple[float, float]) -> Draw:
    a = dice.between(0.3, 0.7)
    solution = f"((x-{a})^2 + y^2)^0.25 * cos(atan2(y, x-{a})/2)"
    sides = [held(where=f"y == 0 and x <= {a}", name="wall"), insulated("y == 0")]
    sides += [insulated(f"z == 0 or z == {z}") for z in depth]
    near = [*dice.between(0.2, 0.8, 2), *(z / 2 for z in depth)]
    goal, truth = point_or_mean(dice, solution, near, 0.1)
    if dice.one_of(True, False):
        goal, truth = flux(), a**0.5 * np.prod(depth)
    table = {"mesh": box(dice, 1, 1, *depth), "boundary": [*sides, held(solution)], "goal": goal}
    return Draw(table, truth, digits)


def change_of_condition(dice: Dice) -> Draw:
    """Motz's problem: a held side turns insulated."""
    return _motz(dice, [], (1, 3.5))


def singular_edge(dice: Dice) -> Draw:
    """The same along an edge in 3D."""
    return _motz(dice, [dice.between(0.5, 1)], (0.8, 1.7))


def checkerboard(dice: Dice) -> Draw:
    """Kellogg's four materials that meet in a point."""
    (a, b), contrast = dice.between(0.35, 0.6, 2), dice.power_of_ten(0.5, 2.7)
    power = 4 / np.pi * np.arctan(contrast**-0.5)
    angle = f"{power}*(atan2(abs(y-{b}), abs(x-{a})) - pi/4)"
    even, odd = f"cos({angle})", f"sqrt({contrast})*sin({angle})"
    around = f"where(y > {b}, where(x > {a}, {even}, {odd}), where(x > {a}, -{odd}, -{even}))"
    solution = f"((x-{a})^2 + (y-{b})^2)^({power}/2) * {around}"
    goal, truth = point_or_mean(dice, solution, np.array([a, b]) + dice.between(0.1, 0.3, 2), 0.06)
    diffusion = f"where((x > {a} and y > {b}) or (x < {a} and y < {b}), {contrast}, 1)"
    table = {"mesh": box(dice, 1, 1), "equation": {"diffusion": diffusion}, "goal": goal}
    return Draw(table | {"boundary": [held(solution)]}, truth, (1, 2))


def vanishing_diffusion(dice: Dice) -> Draw:
    """The diffusion x^a vanishes at a held end, and u = x^(1 - a)."""
    power = dice.between(0.2, 0.78)
    goal, truth = point_or_mean(dice, f"x^(1 - {power})", dice.between(0.3, 0.8, 1), 0.1)
    if dice.one_of(True, False):
        goal, truth = flux(), 1 - power
    table = {"mesh": box(dice, 1), "equation": {"diffusion": f"x^{power}"}, "goal": goal}
    return Draw(table | {"boundary": [held(where="x == 0", name="wall"), held(1)]}, truth, (1, 2.2))


def singular_source(dice: Dice) -> Draw:
    """A source that is infinite inside the domain, and u = |x - a|^s."""
    a, power = dice.between(0.2, 0.5), dice.between(1.3, 1.8)
    solution = f"abs(x - {a})^{power}"
    goal, truth = point_or_mean(dice, solution, dice.between(0.65, 0.85, 1), 0.1)
    source = f"{-power * (power - 1)} * abs(x - {a})^({power - 2})"
    table = {"mesh": box(dice, 1), "equation": {"source": source}, "goal": goal}
    return Draw(table | {"boundary": [held(solution)]}, truth, (1, 2.5))


def singular_start(dice: Dice) -> Draw:
    """A source like t^-a, which is infinite at the start."""
    power, end, x = dice.between(0.2, 0.75), dice.between(0.05, 0.3), dice.between(0.2, 0.8)
    amplitude, _ = integrate.quad(
        lambda t: np.exp(np.pi**2 * (t - end)), 0, end, weight="alg", wvar=(-power, 0)
    )
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "equation": {"source": f"t^(-{power}) * sin(pi*x)"},
        "boundary": [held()],
        "goal": {"type": "point", "point": [x], "at": end},
    }
    return Draw(table, amplitude * np.sin(np.pi * x), (1, 2.2))


def thermal_shock(dice: Dice) -> Draw:
    """The heat that a thick wall takes up after its face is suddenly held hot."""
    end = dice.power_of_ten(-5, -2)
    goal, truth = flux(), -2 * (end / np.pi) ** 0.5
    if dice.one_of(True, False):
        x = round(end**0.5 * dice.between(0.2, 2), 6)
        goal, truth = {"type": "point", "point": [x], "at": end}, special.erfc(x / 2 / end**0.5)
    table = {"mesh": box(dice, 1), "time": {"end": end}, "goal": goal}
    return Draw(table | {"boundary": [held(1, where="x == 0", name="wall")]}, truth, (1, 3.5))


FAMILIES = (
    reentrant_corner,
    change_of_condition,
    singular_edge,
    checkerboard,
    vanishing_diffusion,
    singular_source,
    singular_start,
    thermal_shock,
)
