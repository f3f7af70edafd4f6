"""Systems, in which the error of one field acts on another."""

import numpy as np
from scipy import linalg, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, box, held

_MODES = np.pi * np.arange(0.5, 4000)


def trace_daughter(dice: Dice) -> Draw:
    """A parent decays in a thin layer into a daughter that is many powers of ten smaller."""
    fast, slow, share = dice.power_of_ten(1, 2.3), dice.between(1, 4), dice.power_of_ten(-14, -3)
    x = dice.between(0.1, 0.9)

    def profile(rate: float) -> float:
        return (np.exp(-rate * x) + np.exp(rate * (x - 2))) / (1 + np.exp(-2 * rate))

    table = {
        "mesh": box(dice, *[1, 0.5][: dice.one_of(1, 2)]),
        "field": {
            "parent": {"reaction": fast**2},
            "daughter": {"reaction": slow**2, "source": f"{share * fast**2}*parent"},
        },
        "boundary": [
            held(1, field="parent", where="x == 0"),
            held(field="daughter", where="x == 0"),
        ],
    }
    goal = {"type": "point", "field": "daughter", "point": [x, 0.2][: len(table["mesh"]["cells"])]}  # type: ignore[index]
    return Draw(
        table | {"goal": goal},
        share * fast**2 / (fast**2 - slow**2) * (profile(slow) - profile(fast)),
        (1.5, 4),
    )


def stagnant_pores(dice: Dice) -> Draw:
    """After a sudden change at the wall; the stagnant water has no diffusion."""
    rate, capacity, end = (
        dice.power_of_ten(0, 2.5),
        dice.power_of_ten(-1, 1),
        dice.between(0.05, 0.5),
    )
    x, matrices = (
        dice.between(0.1, 0.6),
        np.tile([[-rate, rate], [rate / capacity, -rate / capacity]], (len(_MODES), 1, 1)),
    )
    matrices[:, 0, 0] -= _MODES**2
    # What the high modes keep does not fall off, and is summed in closed form.
    kept = np.exp(-rate / capacity * end)
    modes = linalg.expm(matrices * end).sum(axis=2)[:, 1] - kept
    exchange = f"{rate}*(mobile - stagnant)"
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "field": {
            "mobile": {"source": f"-{exchange}"},
            "stagnant": {"density": capacity, "diffusion": 0, "source": exchange},
        },
        "boundary": [held(1, field="mobile", where="x == 0")],
        "goal": {"type": "point", "field": "stagnant", "point": [x], "at": end},
    }
    return Draw(table, 1 - kept - (2 / _MODES * np.sin(_MODES * x) * modes).sum(), (1.7, 4), 0.5)


def flow_and_front(dice: Dice) -> Draw:
    """Darcy's flow through rippled ground carries a front."""
    ripple, spread, end = (
        dice.between(0.3, 0.8),
        dice.power_of_ten(-2.7, -2),
        dice.between(0.3, 0.5),
    )
    conductivity = f"1/(1 + {ripple}*sin({2 * dice.one_of(1, 2, 3)}*pi*x))"
    x, width = round(end + dice.between(-1, 1) * spread**0.5, 3), 2 * np.sqrt(spread * end)
    truth = special.erfc((x - end) / width) + special.erfcx((x + end) / width) * np.exp(
        -(((x - end) / width) ** 2)
    )
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "field": {
            "head": {"density": 0, "diffusion": conductivity},
            "solute": {"diffusion": spread, "velocity": [f"-{conductivity}*grad_x(head)"]},
        },
        "boundary": [held("1 - x", field="head"), held(1, field="solute", where="x == 0")],
        "goal": {"type": "point", "field": "solute", "point": [x], "at": end},
    }
    return Draw(table, truth / 2, (1.3, 3), 1)


def fast_reaction(dice: Dice) -> Draw:
    """Two reactants meet in a thin zone; their difference only diffuses."""
    rate, end, edge = dice.power_of_ten(1.5, 3.5), dice.between(0.01, 0.05), dice.between(0.3, 0.7)
    k = np.pi * np.arange(1, 400)
    truth = (2 * edge - 1) ** 2 + (
        (4 * np.sin(k * edge) / k * np.exp(-(k**2) * end)) ** 2
    ).sum() / 2
    table = {
        "mesh": box(dice, 1),
        "time": {"end": end},
        "field": {
            "a": {"source": f"-{rate}*a*b", "initial": f"x < {edge}"},
            "b": {"source": f"-{rate}*a*b", "initial": f"x > {edge}"},
        },
        "goal": {"type": "mean", "integrand": "(a - b)^2", "at": end},
    }
    return Draw(table, truth, (1.5, 4))


def joule_heating(dice: Dice) -> Draw:
    """A current from an electrode on half of one side. Kohlrausch's relation gives the temperature.

    The two electrodes mirror each other, so the potential is zero at the centre, and the peak
    there.
    """
    voltage, slope = dice.between(1, 4), dice.between(0.2, 2)
    ends = {"x == 0 and y < 0.5": voltage / 2, "x == 1 and y > 0.5": -voltage / 2}
    conductivity = f"1/(1 + {slope}*heat)"
    table = {
        "mesh": box(dice, 1, 1),
        "field": {
            "potential": {"diffusion": conductivity},
            "heat": {"source": f"{conductivity}*(grad_x(potential)^2 + grad_y(potential)^2)"},
        },
        "boundary": [
            held(value * (name == "potential"), field=name, where=where)
            for where, value in ends.items()
            for name in ("potential", "heat")
        ],
        "goal": {"type": "point", "field": "heat", "point": [0.5, 0.5]},
    }
    return Draw(table, (np.sqrt(1 + slope * voltage**2 / 4) - 1) / slope, (1.3, 3))


FAMILIES = (trace_daughter, stagnant_pores, flow_and_front, fast_reaction, joule_heating)
