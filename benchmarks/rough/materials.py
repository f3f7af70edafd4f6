"""Coefficients that the grid does not follow, or that are strongly anisotropic."""

import numpy as np
from scipy import integrate

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, Table, box, flux, held, point_or_mean

_HILL = "sin(pi*x)*sin(pi*y)"


def ripples(dice: Dice) -> Draw:
    """A diffusion that oscillates many times in each first cell."""
    depth, waves = dice.between(0.5, 0.95), round(dice.power_of_ten(1, 2.2) + dice.between(0, 1), 3)
    whole, part = divmod(waves, 1)
    rest, _ = integrate.quad(lambda s: 1 / (1 + depth * np.sin(2 * np.pi * s)), 0, part)
    table = {
        "mesh": box(dice, 1),
        "equation": {"diffusion": f"1 + {depth}*sin(2*pi*{waves}*x)"},
        "boundary": [held(where="x == 0", name="wall"), held(1)],
        "goal": flux(),
    }
    return Draw(table, waves / (whole / (1 - depth**2) ** 0.5 + rest), (1, 3))


def field_lines(dice: Dice) -> Draw:
    """Sovinec's test: strong diffusion along the closed level lines of the solution."""
    strength, bx, by = dice.power_of_ten(2, 4.5), "sin(pi*x)*cos(pi*y)", "(-cos(pi*x)*sin(pi*y))"
    mixed = f"{strength}*{bx}*{by}"
    diffusion = [[f"1 + {strength}*({bx})^2", mixed], [mixed, f"1 + {strength}*{by}^2"]]
    goal, truth = point_or_mean(dice, _HILL, dice.between(0.25, 0.75, 2), 0.1)
    equation = {"diffusion": diffusion, "source": f"2*pi^2*{_HILL}"}
    table = {"mesh": box(dice, 1, 1), "equation": equation, "boundary": [held()], "goal": goal}
    return Draw(table, truth, (1, 2))


def slanted_fibres(dice: Dice) -> Draw:
    """Constant anisotropy at an angle to the grid; u varies across the fibres alone."""
    strength, angle, k = dice.power_of_ten(2, 6), dice.between(0.1, 1.4), dice.between(5, 12)
    c, s = np.cos(angle), np.sin(angle)
    diffusion = np.eye(2) + strength * np.outer([c, s], [c, s])
    solution = f"cos({k}*({c}*y - {s}*x))"
    goal, truth = point_or_mean(dice, solution, dice.between(0.25, 0.75, 2), 0.1)
    equation = {"diffusion": diffusion.tolist(), "source": f"{k}^2*{solution}"}
    table = {"mesh": box(dice, 1, 1), "equation": equation, "boundary": [held(solution)]}
    return Draw(table | {"goal": goal}, truth, (1, 3), 1)


def thin_ring(dice: Dice) -> Draw:
    """A thin insulating ring about a heated middle. Outside it, u = 1 - r^2."""
    (a, b), radius = dice.between(0.42, 0.58, 2), dice.between(0.2, 0.3)
    outer, poor = radius + dice.power_of_ten(-2.6, -1.5), dice.power_of_ten(-1.7, -0.5)
    r, inside = f"sqrt((x-{a})^2 + (y-{b})^2)", round(radius * dice.between(0, 0.6), 4)
    table = {
        "mesh": box(dice, 1, 1),
        "equation": {"diffusion": f"where({radius} < {r} < {outer}, {poor}, 1)", "source": 4},
        "boundary": [held(f"1 - {r}^2")],
        "goal": {"type": "point", "point": [a + inside, b]},
    }
    return Draw(table, 1 - inside**2 + (outer**2 - radius**2) * (1 / poor - 1), (1, 1.8))


def inclusion(dice: Dice) -> Draw:
    """A disc of another material in a uniform field."""
    (a, b), radius = dice.between(0.35, 0.5, 2), dice.power_of_ten(-1.3, -0.7)
    contrast = dice.power_of_ten(-3, 3)
    square, dipole = f"((x-{a})^2 + (y-{b})^2)", (1 - contrast) / (1 + contrast) * radius**2
    solution = f"(x-{a}) * (1 + ({dipole})/{square})"
    near = [a + radius * dice.between(1.4, 2), b + radius * dice.between(-1, 1)]
    goal, truth = point_or_mean(dice, solution, near, radius / 4)
    equation = {"diffusion": f"where({square} < {radius}^2, {contrast}, 1)"}
    table = {"mesh": box(dice, 1, 1), "equation": equation, "boundary": [held(solution)]}
    return Draw(table | {"goal": goal}, truth, (1, 2.3))


def slanted_seam(dice: Dice) -> Draw:
    """A plane layer of another material, at an angle to the grid."""
    angle, width = dice.between(0.2, 1.3), dice.power_of_ten(-2.3, -0.8)
    contrast = dice.power_of_ten(-2, 2)
    across = f"({np.cos(angle)}*(x-0.4) + {np.sin(angle)}*(y-0.4))"
    solution = f"({across} + ({1 / contrast - 1})*where({across} < 0, 0, where({across} > {width}, {width}, {across})))"  # noqa: E501
    goal, truth = point_or_mean(dice, solution, dice.between(0.65, 0.8, 2), 0.05)
    equation = {"diffusion": f"where(0 < {across} < {width}, {contrast}, 1)"}
    table = {"mesh": box(dice, 1, 1), "equation": equation, "boundary": [held(solution)]}
    return Draw(table | {"goal": goal}, truth, (1, 2.2))


def thin_sheet(dice: Dice) -> Draw:
    """Very flat cells in 3D; u does not vary through the sheet."""
    thickness = dice.power_of_ten(-4, -2)
    table: Table = {
        "mesh": box(dice, 1, 1) | {"lower": [0, 0, 0], "upper": [1, 1, thickness]},
        "equation": {"source": 1},
        "boundary": [held(where="x == 0 or x == 1"), held(where="y == 0 or y == 1")],
        "goal": {"type": "mean"},
    }
    table["mesh"]["cells"].append(1)
    odd = np.pi * np.arange(1, 2000, 2)
    return Draw(table, 1 / 12 - 16 * (np.tanh(odd / 2) / odd**5).sum(), (1.5, 3.5))


FAMILIES = (ripples, field_lines, slanted_fibres, thin_ring, inclusion, slanted_seam, thin_sheet)
