"""Histories, extremes, crossings, tables, point sources and round bodies."""

import numpy as np
from scipy import integrate, optimize, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, box, held

_MODES = np.pi * np.arange(1, 3000)


def shock_history(dice: Dice) -> Draw:
    """A point near a wall that is suddenly heated, at times from very early on."""
    x, times = (
        dice.between(0.05, 0.3),
        [dice.power_of_ten(low, low + 0.5) for low in (-3, -2.4, -1.8, -1.2, -0.6)],
    )
    truths = [
        1 - x - (2 / _MODES * np.sin(_MODES * x) * np.exp(-(_MODES**2) * t)).sum() for t in times
    ]
    table = {
        "mesh": box(dice, 1),
        "time": {"end": 1},
        "boundary": [held(1, where="x == 0"), held()],
        "goal": {"type": "point", "point": [x], "at": times},
    }
    return Draw(table, truths, (2, 4.5), 1)


def rival_peaks(dice: Dice) -> Draw:
    """A narrow hill that is slightly higher than a broad one, or slightly lower."""
    d, end, narrow = dice.one_of(1, 1, 2), 1e-4, dice.between(0.015, 0.04)
    places, hills, tops = (
        (dice.between(0.2, 0.3), dice.between(0.7, 0.8)),
        [],
        [1, 1 + dice.one_of(-1, 1) * dice.power_of_ten(-2.5, -1.5)],
    )
    for place, width, top in zip(places, (0.07, narrow), tops, strict=True):
        square = " + ".join(f"({axis} - {place})^2" for axis in "xy"[:d])
        hills.append(f"{top * (1 + 4 * end / width**2) ** (d / 2)}*exp(-({square})/{width}^2)")
    table = {
        "mesh": {"lower": [-0.2] * d, "upper": [1] * d, "cells": [dice.one_of(3, 4, 5)] * d},
        "time": {"end": end},
        "equation": {"initial": " + ".join(hills)},
        "goal": {"type": "max", "at": end},
    }
    return Draw(table, max(tops), (2, 4.5 - d / 2))


def pulse_peak(dice: Dice) -> Draw:
    """The highest value that a point sees after a pulse from a table."""
    x, lasting = dice.between(0.15, 0.6), dice.power_of_ten(-3, -1.5)

    def after(t: float) -> float:
        return (
            2
            / _MODES
            * np.sin(_MODES * x)
            * np.exp(-(_MODES**2) * t)
            * -np.expm1(-(_MODES**2) * lasting)
        ).sum()

    truth = -optimize.minimize_scalar(
        lambda t: -after(t), bounds=(1e-5, 0.2), options={"xatol": 1e-12}
    ).fun
    table = {
        "table": {"pulse": {"points": [[0, 1], [lasting, 0]], "interpolation": "step"}},
        "mesh": box(dice, 1),
        "time": {"end": 0.5},
        "boundary": [held("pulse(t)", where="x == 0"), held()],
        "goal": {"type": "max", "point": [x]},
    }
    return Draw(table, truth, (1.3, 3.5))


def quenched_body(dice: Dice) -> Draw:
    """When the centre and the mean of a ball or a rod reach a level, and the heat that is lost."""
    symmetry, level = dice.one_of("axial", "spherical"), dice.between(0.2, 0.9)
    k = special.jn_zeros(0, 3000) if symmetry == "axial" else _MODES
    centre = 2 / (k * special.j1(k)) if symmetry == "axial" else -2 * np.cos(k)
    mean, volume = (4 / k**2, np.pi) if symmetry == "axial" else (6 / k**2, 4 * np.pi / 3)
    times = [
        optimize.brentq(lambda t, own=own: own @ np.exp(-(k**2) * t) - level, 1e-5, 2, xtol=1e-15)
        for own in (centre, mean)
    ]
    table = {
        "mesh": box(dice, 1) | {"symmetry": symmetry},
        "time": {"end": 0.6},
        "equation": {"initial": 1},
        "boundary": [held(name="skin")],
        "goal": [
            {"name": "centre", "type": "crossing", "point": [0], "level": level},
            {"name": "mean", "type": "crossing", "level": level},
            {"name": "lost", "type": "flux", "boundary": "skin", "window": [0, 0.1]},
        ],
    }
    return Draw(table, [*times, float(volume * (1 - mean @ np.exp(-0.1 * k**2)))], (2, 4), 0.3)


def well(dice: Dice) -> Draw:
    """A point source in the plane or in space, seen from near and from far."""
    d, middle = dice.one_of(2, 2, 3), dice.between(0.4, 0.6)
    distance = f"sqrt({' + '.join(f'({axis} - {middle})^2' for axis in 'xyz'[:d])})"
    reaches = [dice.power_of_ten(-2 + d / 5, -1), dice.between(0.2, 0.35)]
    table = {
        "mesh": box(dice, *[1] * d),
        "source": [{"point": [middle] * d, "value": 1}],
        "boundary": [held(f"-log({distance})/(2*pi)" if d == 2 else f"1/(4*pi*{distance})")],
        "goal": [
            {"name": f"at {r}", "type": "point", "point": [middle + r, *[middle] * (d - 1)]}
            for r in reaches
        ],
    }
    truths = [-np.log(r) / (2 * np.pi) if d == 2 else 1 / (4 * np.pi * r) for r in reaches]
    return Draw(table, truths, (1.3, 7.5 - 1.7 * d), truths[1])


def moving_torch(dice: Dice) -> Draw:
    """A point source that passes along a rod."""
    speed, spread, behind = (
        dice.between(0.3, 0.6),
        dice.power_of_ten(-3, -2.3),
        dice.between(0.02, 0.2),
    )
    x = round(0.3 + speed - behind, 3)

    def kernel(root: float) -> float:
        return np.exp(-((x - 0.3 - speed * (1 - root**2)) ** 2) / (4 * spread * root**2)) / np.sqrt(
            np.pi * spread
        )

    table = {
        "mesh": {"lower": [-0.3], "upper": [1.5], "cells": [dice.one_of(3, 5)]},
        "time": {"end": 1},
        "equation": {"diffusion": spread},
        "source": [{"point": [f"0.3 + {speed}*t"], "value": 1}],
        "goal": {"type": "point", "point": [x], "at": 1},
    }
    return Draw(
        table,
        integrate.quad(kernel, 0, 1, points=[(behind / speed) ** 0.5], epsabs=1e-13, epsrel=1e-13)[
            0
        ],
        (1.3, 3),
    )


FAMILIES = (shock_history, rival_peaks, pulse_peak, quenched_body, well, moving_torch)
