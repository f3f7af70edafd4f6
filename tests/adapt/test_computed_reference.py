"""The L2 error against a computed reference. The exact solution only reports the true error."""

import pytest

CASES = {
    "smooth": """
        mesh = { cells = [2, 2] }
        time = { end = 0.3, slabs = 2 }
        equation = { exact = "sin(3*x + t) * cos(2*y - 2*t)" }
    """,
    "corner": """
        mesh = { shape = "lshape" }
        define = { a = "0.5 - x", b = "0.5 - y" }
        [equation]
        exact = "(a**2 + b**2)**(1/3) * cos(2/3 * atan2(b - a, a + b))"
        source = 0
    """,
    "thin layer": """
        mesh = { cells = [3] }
        equation = { diffusion = 1e-10, reaction = 1, source = 0, exact = "exp(-1e5 * x)" }
    """,
    "unresolved front": """
        mesh = { cells = [3] }
        time = { end = 0.5, slabs = 2 }
        [equation]
        diffusion = 1e-5
        velocity = [1]
        source = 0
        exact = "erfc((x - 0.2 - t) / sqrt(4e-5 * (t + 0.01))) / 2"
    """,
    "ripples in time": """
        mesh = { cells = [2] }
        time = { end = 1, slabs = 2 }
        equation = { exact = "1 + 0.3 * x * sin(200 * t)" }
    """,
    "ripples in space": """
        mesh = { cells = [2] }
        equation = { exact = "sin(100 * pi * x)", diffusion = 1e-8, reaction = 1 }
    """,
    "spike": """
        mesh = { cells = [2, 2] }
        equation = { exact = "exp(-2e3 * ((x - 0.3)**2 + (y - 0.6)**2))" }
    """,
}
SETTINGS = """
    boundary = [{ type = "dirichlet" }]
    goal = { type = "l2_error", reference = "computed" }
"""


@pytest.mark.parametrize(
    ("name", "degree", "tolerance"),
    [
        ("smooth", 1, 8e-3),
        ("smooth", 2, 3e-4),
        ("corner", 1, 5e-4),
        ("corner", 2, 2e-5),
        ("thin layer", 1, 2e-2),
        ("thin layer", 4, 2e-2),
        ("unresolved front", 2, 8e-2),
        ("ripples in time", 2, 2e-2),
        ("ripples in space", 1, 0.2),
        ("spike", 1, 1e-2),
    ],
)
def test_the_true_error_is_within_the_tolerance(run_case, name, degree, tolerance):
    degrees = [f"discretisation.space_degree={degree}"]
    degrees += [f"discretisation.time_degree={degree - 1}"] * ("time" in CASES[name])
    limits = f"adapt={{tolerance={tolerance}, max_loops=12, max_dofs=1e5}}"
    result = run_case(SETTINGS + CASES[name], limits, *degrees)
    print(*[(loop.dofs, loop.value, loop.error, loop.gap) for loop in result.loops], sep="\n")
    assert result.status == "converged"
    assert result.value / 2 < result.error <= tolerance
