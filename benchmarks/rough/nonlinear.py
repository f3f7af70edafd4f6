"""Nonlinear equations: fronts, kinks in coefficients, degenerate diffusion, and turning points."""

import numpy as np
from scipy import integrate, optimize, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, Table, box, flux, held, value_of


def _point(*place: float, **more: float) -> Table:
    return {"type": "point", "point": list(place), **more}


def melting(dice: Dice) -> Draw:
    """Latent heat between u = 0 and a narrow width.

    Each of the three zones is an erfc of x / sqrt(t).
    """
    latent, width, cold = dice.between(0.5, 5), dice.power_of_ten(-2, -0.7), dice.between(0.1, 0.8)
    mushy = np.sqrt(1 + latent / width)

    def slope_at_wall(inner: float) -> float:
        return (1 - width) / special.erf(inner)

    def outer_of(inner: float) -> float:
        """Where u falls to zero, if it is ``width`` at ``inner``."""
        reach = slope_at_wall(inner) * np.exp(-(inner**2)) / mushy
        rest = special.erfcx(mushy * inner) - width / reach
        if rest <= 0:
            return np.inf
        return optimize.brentq(
            lambda x: special.erfcx(mushy * x) * np.exp(mushy**2 * (inner**2 - x**2)) - rest,
            inner,
            inner + 10,
        )

    def mismatch(inner: float) -> float:
        outer = min(outer_of(inner), 9)
        arriving = slope_at_wall(inner) * np.exp(-(inner**2) + mushy**2 * (inner**2 - outer**2))
        return arriving - cold / special.erfcx(outer)

    inner = optimize.brentq(mismatch, 0.01, 2, xtol=1e-14)
    table = {
        "mesh": box(dice, 12),
        "time": {"end": 1},
        "equation": {"storage": f"u + {latent}*min(max(u/{width}, 0), 1)", "initial": -cold},
        "boundary": [held(1, where="x == 0", name="wall")],
    }
    if dice.one_of(True, False):
        return Draw(
            table | {"goal": flux()}, -2 * slope_at_wall(inner) / np.sqrt(np.pi), (1.5, 3.3)
        )
    x = round(2 * inner * dice.between(0.3, 0.9), 3)
    return Draw(
        table | {"goal": _point(x, at=1)},
        1 - slope_at_wall(inner) * special.erf(x / 2),
        (1.5, 3.3),
        1,
    )


def porous_medium(dice: Dice) -> Draw:
    """Barenblatt's mound, beyond whose edge the diffusion is zero."""
    d, m, end = dice.one_of(1, 1, 2), dice.one_of(2, 2, 3), dice.between(1.5, 4)
    alpha = d / (d * (m - 1) + 2)
    k, square = alpha * (m - 1) / (2 * m * d), " + ".join(f"{axis}^2" for axis in "xy"[:d])
    x = round(dice.between(0.2, 0.9) * end ** (alpha / d), 3)
    truth = end**-alpha * (k * (1 - x**2 / end ** (2 * alpha / d))) ** (1 / (m - 1))
    table = {
        "mesh": box(dice, *[2.0] * d),
        "time": {"start": 1, "end": end},
        "equation": {
            "diffusion": f"{m}*u^{m - 1}",
            "initial": f"max({k}*(1 - ({square})), 0)^{1 / (m - 1)}",
        },
        "goal": _point(x, *[0] * (d - 1), at=end),
    }
    return Draw(table, truth, (1.3, 3.2 - d / 2), k ** (1 / (m - 1)))


def reaction_front(dice: Dice) -> Draw:
    """Fisher's front, whose tip is unstable, or Nagumo's."""
    end, a = dice.between(4, 12), dice.between(0.1, 0.35)
    source, wave, speed = dice.one_of(
        ("u*(1 - u)", "(1 + exp((x - {}*t)/sqrt(6)))^-2", 5 / 6**0.5),
        (f"u*(1 - u)*(u - {a})", "1/(1 + exp((x - {}*t)/sqrt(2)))", 2**0.5 * (0.5 - a)),
    )
    wave, x = wave.format(speed), round(speed * end + dice.between(-2, 2), 3)
    table = {
        "mesh": {"lower": [-10], "upper": [40], "cells": [dice.one_of(3, 6, 9)]},
        "time": {"end": end},
        "equation": {"source": source, "initial": wave.replace("*t)", "*0)")},
        "boundary": [held(wave)],
        "goal": _point(x, at=end),
    }
    return Draw(table, value_of(wave, x=x, t=end), (1.3, 3.5), 1)


def viscous_shock(dice: Dice) -> Draw:
    """Of Burgers' equation."""
    viscosity, speed = dice.power_of_ten(-2.3, -1.3), dice.between(0.3, 0.6)
    wave = f"{speed}*(1 - tanh({speed}*(x - 0.2 - {speed}*t)/(2*{viscosity})))"
    x = round(0.2 + speed + viscosity * dice.between(-4, 4), 4)
    table = {
        "mesh": box(dice, 1.2),
        "time": {"end": 1},
        "equation": {
            "diffusion": viscosity,
            "velocity": ["u"],
            "initial": wave.replace("*t)", "*0)"),
        },
        "boundary": [held(wave)],
        "goal": _point(x, at=1),
    }
    return Draw(table, value_of(wave, x=x, t=1), (1, 2.7), speed)


def kinked_conductivity(dice: Dice) -> Draw:
    """It rises steeply beyond a level. Its integral, Kirchhoff's potential, is harmonic."""
    level, rise = dice.between(0.2, 0.6), dice.power_of_ten(0.5, 2)
    potential = f"{dice.between(1, 4)}*x*y + 0.1*x"
    of_potential = (
        f"where(P > {level}, {level} + (sqrt(abs(1 + 2*{rise}*(P - {level}))) - 1)/{rise}, P)"
    )
    solution, place = of_potential.replace("P", f"({potential})"), dice.between(0.2, 0.8, 2)
    table = {
        "mesh": box(dice, 1, 1),
        "equation": {"diffusion": f"1 + {rise}*max(u - {level}, 0)"},
        "boundary": [held(solution)],
        "goal": _point(*place),
    }
    return Draw(table, float(value_of(solution, x=place[0], y=place[1])), (2, 4.5))


def capacity_peak(dice: Dice) -> Draw:
    """A narrow peak in the heat capacity. Shooting finds u as a function of x / sqrt(4 t)."""
    width, area, middle = (
        dice.power_of_ten(-2.5, -1.3),
        dice.between(0.3, 2),
        dice.between(0.3, 0.7),
    )
    peak, x = (
        f"1 + {area}/({width}*sqrt(pi))*exp(-((u - {middle})/{width})^2)",
        dice.between(0.2, 1.5),
    )

    def change(place: float, state: np.ndarray) -> list[float]:
        capacity = 1 + area / width / np.sqrt(np.pi) * np.exp(-(((state[0] - middle) / width) ** 2))
        return [state[1], -2 * place * capacity * state[1]]

    def shot(slope: float, reach: float) -> float:
        path = integrate.solve_ivp(
            change,
            (0, min(reach, 1.5)),
            [1, slope],
            "DOP853",
            rtol=1e-11,
            atol=1e-13,
            max_step=width,
        )
        value, last = path.y[:, -1]
        return value + (last * np.sqrt(np.pi) / 2 * special.erfcx(1.5) if reach > 1.5 else 0)

    table = {
        "mesh": box(dice, 12),
        "time": {"end": 1},
        "equation": {"density": peak},
        "boundary": [held(1, where="x == 0")],
        "goal": _point(x, at=1),
    }
    return Draw(
        table, shot(optimize.brentq(shot, -4, -1, args=(np.inf,), xtol=1e-10), x / 2), (1.5, 3.3), 1
    )


def near_ignition(dice: Dice) -> Draw:
    """Bratu's problem, just below the rate past which it has no solution."""
    theta = 4.798715 * (1 - dice.power_of_ten(-1.7, -0.5))
    table = {
        "mesh": box(dice, 1),
        "equation": {"source": f"{theta**2 / 2 / np.cosh(theta / 4) ** 2}*exp(u)"},
        "boundary": [held()],
        "goal": _point(0.5),
    }
    return Draw(table, 2 * np.log(np.cosh(theta / 4)), (1.5, 6))


def dead_core(dice: Dice) -> Draw:
    """A reaction of order one half uses up all of u within a finite depth."""
    depth = dice.between(0.15, 0.8)
    table = {
        "mesh": box(dice, 1),
        "equation": {"source": f"-{12 / depth**2}*sqrt(u)"},
        "boundary": [held(1, where="x == 0", name="wall")],
    }
    goal, truth = dice.one_of((flux(), -4 / depth), ({"type": "integral"}, depth / 5))
    return Draw(table | {"goal": goal}, truth, (1.5, 4))


def power_law(dice: Dice) -> Draw:
    """The p-Laplacian on a disc, whose diffusion vanishes at the centre."""
    p = dice.between(2.5, 4)
    q = p / (p - 1)
    table = {
        "mesh": {"shape": "ball"},
        "equation": {"diffusion": f"(grad_x(u)^2 + grad_y(u)^2)^{(p - 2) / 2}", "source": 2},
        "boundary": [held()],
    }
    goal, truth = dice.one_of(({"type": "mean"}, 1 / (q + 2)), (_point(0.4, 0.3), (1 - 0.5**q) / q))
    return Draw(table | {"goal": goal}, truth, (1.5, 4))


def radiating_shell(dice: Dice) -> Draw:
    """A heated ball that only radiation holds, from a first guess of absolute zero."""
    power, k = dice.power_of_ten(3, 7), dice.power_of_ten(-1, 2)
    table = {
        "mesh": box(dice, 0.1) | {"symmetry": "spherical"},
        "equation": {"diffusion": f"{k}*(1 + u/500)", "source": power},
        "boundary": [{"type": "neumann", "where": "x == 0.1", "value": "-5e-8*u^4"}],
        "goal": _point(0),
    }
    skin = (power * 0.1 / 3 / 5e-8) ** 0.25
    potential = skin + skin**2 / 1000 + power * 0.01 / 6 / k
    return Draw(table, 500 * (np.sqrt(1 + potential / 250) - 1), (3, 7))


FAMILIES = (
    melting,
    porous_medium,
    reaction_front,
    viscous_shock,
    kinked_conductivity,
    capacity_peak,
    near_ignition,
    dead_core,
    power_law,
    radiating_shell,
)
