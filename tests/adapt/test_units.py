"""The same plate in any units, and at any distance from the origin."""

import numpy as np
import pytest

PLATE = """
    [mesh]
    lower = ["x0", "y0"]
    upper = ["x0 + L", "y0 + L"]
    cells = [3, 2]
    [time]
    start = "t0"
    end = "t0 + T"
    slabs = 2
    [equation]
    density = "rho"
    diffusion = "0.1 * rho * L**2 / T"
    initial = "u0 + A * sin(pi * (x - x0) / L) * sin(pi * (y - y0) / L)"
    [[boundary]]
    name = "left"
    where = "x == x0"
    type = "dirichlet"
    value = "u0"
    [[boundary]]
    type = "dirichlet"
    value = "u0"
    [discretisation]
    space_degree = 2
    time_degree = 1
"""
PLAIN = {"x0": 0, "y0": 0, "L": 1, "t0": 0, "T": 1, "rho": 1, "u0": 0, "A": 1}
UNITS = {
    "micrometres and nanoseconds": PLAIN | {"L": 1e-6, "T": 1e-9, "rho": 2e6, "A": 1e-12},
    "map coordinates and centuries": PLAIN
    | {"x0": 5e5, "y0": 5.9e6, "L": 100, "t0": 6.3e10, "T": 3.2e9, "u0": 1e5},
}
DECAY = 0.2 * np.pi**2


def goals(x0, y0, L, t0, T, rho, u0, A):
    """For each: its keys, its true value, and its unit."""
    low, high = [x0 + 0.1 * L, y0], [x0 + 0.45 * L, y0 + L]
    box = 2 * (np.cos(0.1 * np.pi) - np.cos(0.45 * np.pi)) / (0.35 * np.pi**2)
    late, heat = (np.exp(-0.3 * DECAY) - np.exp(-DECAY)) / DECAY, A * rho * L**2
    window = f"window=[{t0 + 0.3 * T}, {t0 + T}]"
    point = np.sin(0.45 * np.pi) * np.exp(-0.7 * DECAY)
    return {
        "point": (f"point=[{high[0]}, {y0 + L / 2}], at={t0 + 0.7 * T}", u0 + A * point, A),
        "mean": (f"region={{lower={low}, upper={high}}}, {window}", u0 + A * box * late / 0.7, A),
        "flux": (f"boundary='left', {window}", heat * 0.2 * late, heat),
    }


@pytest.mark.parametrize("kind", ["point", "mean", "flux"])
@pytest.mark.parametrize("name", UNITS)
def test_units_change_neither_the_answer_nor_the_work(meets, name, kind):
    def unknowns(units):
        keys, exact, unit = goals(**units)[kind]
        defined = [f"define.{key}={value}" for key, value in units.items()]
        goal, tolerance = f"goal={{type='{kind}', {keys}}}", f"adapt.tolerance={5e-5 * unit}"
        return meets(exact, PLATE, *defined, goal, tolerance).loops[-1].dofs

    assert unknowns(UNITS[name]) == pytest.approx(unknowns(PLAIN), rel=0.3)
