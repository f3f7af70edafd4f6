"""Sources, initial values and boundary values that a coarse grid could miss."""

import numpy as np
import pytest
from scipy.special import erf, j1

LOWEST = ["adapt.relative_tolerance=1e-2"]
HIGHER = ["adapt.relative_tolerance=2e-4", "discretisation={space_degree=2, time_degree=1}"]
BOTH = pytest.mark.parametrize("degrees", [LOWEST, HIGHER], ids=["lowest", "higher"])
ROD = """
    mesh = { cells = [3] }
    time = { end = 1, slabs = 2 }
    equation = { diffusion = 0.1 }
    boundary = [{ type = "dirichlet", where = "x == 0", name = "left" }, { type = "dirichlet" }]
    goal = { type = "point", point = [0.4], at = 1 }
"""
WAVES = np.pi * np.arange(1, 30)


def gauss(start, end, count=400):
    points, weights = np.polynomial.legendre.leggauss(count)
    return start + (end - start) * (points + 1) / 2, (end - start) * weights / 2


def rod_response(modes, start, end):
    """u(0.4, 1), from the source's integrals against sin(WAVES x) while it is on."""
    t, weights = gauss(start, end)
    kernel = 2 * np.sin(0.4 * WAVES) * np.exp(-0.1 * WAVES**2 * (1 - t[:, None]))
    return weights @ (kernel * modes(t[:, None])).sum(axis=1)


def between(a, b):
    return (np.cos(WAVES * np.clip(a, 0, 1)) - np.cos(WAVES * np.clip(b, 0, 1))) / WAVES


def spot(middle, width):
    x, weights = gauss(0, 1)
    return np.exp(-(((x - middle) / width) ** 2)) * weights @ np.sin(np.outer(x, WAVES))


EVEN = between(0, 1)
PULSES = {
    "0.3 < t < 0.301": (lambda t: EVEN, 0.3, 0.301),
    "exp(-((t - 0.3) / 3e-4)**2)": (
        lambda t: EVEN * np.exp(-(((t - 0.3) / 3e-4) ** 2)),
        0.29,
        0.31,
    ),
    "max(0, 1 - abs(t - 0.3) / 5e-4)": (lambda t: EVEN * 0.5, 0.2995, 0.3005),
    "cos(t - 0.3)**4000000": (lambda t: EVEN * np.cos(t - 0.3) ** 4e6, 0.29, 0.31),
    "10**(-((t - 0.3) / 5e-4)**2)": (lambda t: EVEN * 0.1 ** (((t - 0.3) / 5e-4) ** 2), 0.29, 0.31),
    "0.3 < t < 0.301 and 0.7 < x < 0.701": (lambda t: between(0.7, 0.701), 0.3, 0.301),
    "0.3 < t - x / 100 < 0.301": (lambda t: between(100 * t - 30.1, 100 * t - 30), 0.3, 0.311),
    "exp(-((x - 1000 * (t - 0.3)) / 0.05)**2)": (
        lambda t: spot(1000 * (t - 0.3), 0.05),
        0.2995,
        0.3015,
    ),
    "(x - 0.6)**2 + (200 * (t - 0.3))**2 < 0.01": (
        lambda t: between(*(0.6 + s * np.sqrt(0.01 - (200 * (t - 0.3)) ** 2) for s in (-1, 1))),
        0.2995,
        0.3005,
    ),
}


@BOTH
@pytest.mark.parametrize("source", PULSES)
def test_a_source_that_lasts_a_thousandth_of_the_interval(meets, source, degrees):
    meets(rod_response(*PULSES[source]), ROD, f"equation.source='{source}'", *degrees)


@BOTH
def test_a_pulse_on_the_boundary(meets, degrees):
    exact = rod_response(lambda t: 0.1 * WAVES, 0.3, 0.301)
    meets(exact, ROD, "boundary.left.value='0.3 < t < 0.301'", *degrees)


PLATE = """
    mesh = { cells = [2, 2] }
    boundary = [{ type = "dirichlet" }]
    goal = { type = "integral", integrand = "2 * pi**2 * sin(pi*x) * sin(pi*y) * u" }
"""


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 2e-3), (2, 1e-5)])
@pytest.mark.parametrize("radius", [0.2, 1e-3])
def test_a_source_on_a_disc(meets, radius, degree, tolerance):
    """The dual is sin(pi x) sin(pi y), so the goal is its integral over the disc."""
    wave = 2**0.5 * np.pi
    exact = np.sin(0.37 * np.pi) * np.sin(0.58 * np.pi) * 2 * np.pi * radius * j1(wave * radius)
    source = f"equation.source='(x - 0.37)**2 + (y - 0.58)**2 < {radius}**2'"
    settings = f"discretisation.space_degree={degree}", f"adapt.relative_tolerance={tolerance}"
    meets(exact / wave, PLATE, source, *settings)


QUENCHED = {
    "{type='point', point=[0.01], at=0.001}": erf(0.5),
    "{type='flux', boundary='left', window=[0, 0.01]}": 2 * (0.001 / np.pi) ** 0.5,
    "{type='flux', boundary='left', at=0.01}": (10 / np.pi) ** 0.5,
    "{type='integral', integrand='1 - u', at=1e-4}": 4 * (1e-5 / np.pi) ** 0.5,
}


@BOTH
@pytest.mark.parametrize("goal", QUENCHED)
def test_initial_data_that_disagree_with_the_boundary(meets, goal, degrees):
    """So early, each end of the rod is a half space."""
    meets(QUENCHED[goal], ROD, "equation.initial=1", f"goal={goal}", *degrees)


def test_a_hot_spot_that_the_first_grids_smear_below_the_limit(meets):
    goal = "goal={type='integral', integrand='u > 0.5', at=1e-5}"
    meets(0.01, ROD, "equation.initial='abs(x - 0.4) < 0.005'", goal, "adapt.tolerance=1e-3")


def test_a_beam_that_crosses_a_disc_at_once(meets):
    """The disc is insulated, so it keeps what the beam brings while on it."""
    text = """
        mesh = { shape = "ball" }
        time = { end = 1, slabs = 2 }
        equation = { source = "exp(-((x - 1000 * (t - 0.33))**2 + y**2) / 0.04)" }
        goal = { type = "integral", at = 1 }
    """
    y, weights = gauss(-1, 1)
    exact = 2e-4 * np.pi**0.5 * weights @ (2 * np.sqrt(1 - y**2) * np.exp(-(y**2) / 0.04))
    meets(exact, text, HIGHER[1], "adapt.relative_tolerance=1e-2")


FREQUENCY = 365 * 2 * np.pi
DAMPING = np.sqrt(1j * FREQUENCY / 0.1)
DAILY = {
    "{type='point', point=[0.005], at=0.9}": np.exp(0.9j * FREQUENCY - 0.005 * DAMPING),
    "{type='flux', boundary='left', window=[0.5, 0.901]}": (
        np.diff(np.exp(1j * FREQUENCY * np.array([0.5, 0.901])))[0] * -1 / DAMPING
    ),
}


@pytest.mark.parametrize("degrees", [[], HIGHER[1:]], ids=["lowest", "higher"])
@pytest.mark.parametrize("goal", DAILY)
def test_a_daily_cycle_over_a_year(meets, goal, degrees):
    """Long slabs see only the cycle's mean. The run starts in its periodic state."""
    k = DAMPING.real
    data = f"boundary.left.value='cos({FREQUENCY}*t)'", f"equation.initial='exp(-{k}*x)*cos({k}*x)'"
    tolerance = f"adapt.tolerance={0.1 * abs(DAILY[goal])}"
    meets(DAILY[goal].real, ROD, *data, f"goal={goal}", tolerance, *degrees)


def test_a_symmetric_rod_whose_middle_cell_hides_the_next_degree(meets):
    text = """
        mesh = { cells = [3] }
        equation = { source = "pi**2 * sin(pi*x)" }
        boundary = [{ type = "dirichlet" }]
        goal = { type = "point", point = [0.5] }
    """
    meets(1, text, "discretisation.space_degree=2", "adapt.tolerance=1e-6")
