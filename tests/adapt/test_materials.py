"""Jumps in diffusion, matrix diffusion, and round domains."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

SQUARE = """
    mesh = { lower = [-1, -1], upper = [1, 1], cells = [3, 3] }
    boundary = [{ type = "dirichlet", value = "field" }]
    goal = { type = "point", point = [0.55, 0.2] }
"""


def settings(degree, tolerance):
    return f"discretisation.space_degree={degree}", f"adapt.tolerance={tolerance}"


@pytest.mark.parametrize(("contrast", "degree"), [(1e6, 1), (1e-6, 1)])
def test_a_round_inclusion_that_the_mesh_ignores(run_case, contrast, degree):
    """Cut cells are estimated to first order only, so the corrected value is not held to more."""
    strength = 0.16 * (contrast - 1) / (contrast + 1)
    field = f"define.field='x * (1 - {strength} / (x**2 + y**2))'"
    diffusion = f"equation.diffusion='where(x**2 + y**2 < 0.16, {contrast}, 1)'"
    exact = 0.55 * (1 - strength / (0.55**2 + 0.2**2))
    result = run_case(SQUARE, field, diffusion, *settings(degree, 2e-2), "adapt.max_dofs=5e4")
    assert result.status == "converged"
    assert result.value == pytest.approx(exact, abs=2e-2)


def test_an_oblique_membrane_thinner_than_the_cells(meets):
    """Its resistance is 1, and the solution is the resistance up to s."""
    define = "define={s='x + 0.3*y', field='s + 99 * min(max(s - 0.1, 0), 0.01)'}"
    diffusion = "equation.diffusion='where(0.1 < s < 0.11, 0.01, 1)'"
    meets(0.61 + 0.99, SQUARE, define, diffusion, *settings(1, 0.1))


@pytest.mark.parametrize("degree", [1, 2])
def test_a_layer_that_conducts_a_million_times_less(meets, degree):
    """The solution is (1 + y) times the resistance up to x, and the flux is tiny beside it."""
    define = "define.field='(1 + y) * (x + (1e6 - 1) * min(max(x - 0.1, 0), 0.07))'"
    diffusion = "equation.diffusion='where(0.1 < x < 0.17, 1e-6, 1)'"
    sides = "{name='right', where='x == 1', type='dirichlet', value='field'}"
    sides += ", {type='dirichlet', value='field'}"
    changes = define, diffusion, f"boundary=[{sides}]", "goal={type='flux', boundary='right'}"
    meets(-2, SQUARE, *changes, *settings(degree, 1e-2))


CHECKERBOARD = """
    mesh = { cells = [2, 2] }
    equation = { diffusion = "where((x < 0.5) + (y < 0.5) == 1, contrast, 1)" }
    goal = { type = "flux", boundary = "cold" }
    boundary = [
        { where = "x == 0", type = "dirichlet", value = 1 },
        { where = "x == 1", type = "dirichlet", name = "cold" },
    ]
"""


@pytest.mark.parametrize(("contrast", "tolerance", "degree"), [(10, 0.02, 2), (30, 0.3, 1)])
def test_a_checkerboard_whose_singularity_no_degree_resolves(meets, contrast, tolerance, degree):
    """It conducts as the geometric mean. The dual is hardly better than the primal there."""
    define = f"define.contrast={contrast}"
    meets(contrast**0.5, CHECKERBOARD, define, *settings(degree, tolerance))


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 2e-3), (2, 1e-5)])
def test_diffusion_a_thousand_times_faster_along_an_oblique_line(meets, degree, tolerance):
    along = np.array([np.cos(1.1), np.sin(1.1)])
    matrix = 999 * np.outer(along, along) + np.eye(2)
    slope = np.roots([matrix[1, 1], 2 * matrix[0, 1], matrix[0, 0]])[0]
    field = f"define.field='cos(2 * (x + {slope.real}*y)) * exp(2 * {slope.imag}*y)'"
    exact = np.cos(2 * (0.55 + 0.2 * slope.real)) * np.exp(0.4 * slope.imag)
    diffusion = f"equation.diffusion={matrix.tolist()}"
    meets(exact, SQUARE, field, diffusion, *settings(degree, tolerance))


ZEROS = jn_zeros(0, 40)
DECAYED = np.exp(-0.1 * ZEROS**2)
DISC = {
    "type='point', point=[2.3, -0.6], at=0.1": 2 * DECAYED @ (j0(ZEROS / 2) / ZEROS / j1(ZEROS)),
    "type='flux', boundary='rim'": np.pi * (1 - 4 * DECAYED @ ZEROS**-2),
}


@pytest.mark.parametrize("goal", DISC)
def test_a_quenched_disc(meets, goal):
    text = """
        mesh = { shape = "ball", center = [2, -1] }
        time = { end = 0.1, slabs = 2 }
        equation = { initial = 1 }
        boundary = [{ name = "rim", type = "dirichlet" }]
        discretisation = { time_degree = 1 }
    """
    meets(DISC[goal], text, f"goal={{{goal}}}", *settings(2, 3e-4))


def test_a_point_on_the_surface_of_a_cooled_ball(meets):
    text = """
        mesh = { shape = "ball", center = [0, 0, 0], radius = 3 }
        equation = { source = 1 }
        boundary = [{ type = "robin", coefficient = 2 }]
        goal = { type = "point", point = [1, 2, 2] }
    """
    meets(0.5, text, *settings(1, 2e-2))
