"""What the loop promises: its tolerances, its limits, and the slabs that it leaves alone."""

import numpy as np
import pytest
import ufl
from scrambled import unit_box

import dwr_fenicsx as dwr

AMPLITUDE, RATE = 50.0, 0.2 * np.pi**2


def decay(goal, known=False, **adapt):
    def exact(x, t):
        return AMPLITUDE * ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1]) * ufl.exp(-RATE * t)

    problem = dwr.Problem(
        domain=unit_box(2, 2),
        equation=dwr.Transport(diffusion=0.1),
        goal=goal,
        time=dwr.Time(slabs=4),
        boundaries=[dwr.Boundary("dirichlet", 0.0)],
        initial=exact,
        exact=exact if known else None,
    )
    return dwr.run(dwr.Case(problem, adapt=dwr.Adapt(**{"max_dofs": 2e5, **adapt})))


MEAN = AMPLITUDE * 4 / np.pi**2 * (1 - np.exp(-RATE)) / RATE
NORM = AMPLITUDE / 2 * np.sqrt((1 - np.exp(-2 * RATE)) / (2 * RATE))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"tolerance": 0.2}, lambda loops: 0.2),
        ({"relative_tolerance": 0.02}, lambda loops: 0.02 * MEAN),
        ({"reduction": 0.1}, lambda loops: 0.1 * loops[0].bound),
        ({}, lambda loops: 0.01 * MEAN),
        ({"tolerance": 1e-9, "relative_tolerance": 0.02}, lambda loops: 0.02 * MEAN),
    ],
    ids=["absolute", "relative", "reduction", "default", "the first one met"],
)
def test_each_tolerance_holds_for_a_mean(given, expected):
    result = decay(dwr.Goal("mean"), **given)
    tolerance = expected(result.loops)
    assert result.status == "converged"
    assert result.loops[-1].tolerance == pytest.approx(tolerance, rel=0.03)
    assert abs(MEAN - result.value) < tolerance < abs(MEAN - result.loops[0].value)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"tolerance": 0.4}, lambda loops: 0.4),
        ({"relative_tolerance": 0.03}, lambda loops: 0.03 * NORM),
        ({"reduction": 0.1}, lambda loops: 0.1 * loops[0].error),
    ],
    ids=["absolute", "relative", "reduction"],
)
def test_a_known_error_stops_the_first_loop_that_meets_the_tolerance(given, expected):
    result = decay(dwr.Goal("l2_error"), known=True, **given)
    tolerance = expected(result.loops)
    assert result.status == "converged"
    assert result.loops[-1].tolerance == pytest.approx(tolerance, rel=1e-3)
    assert result.error <= tolerance < result.loops[-2].error


@pytest.mark.parametrize(("key", "limit"), [("max_loops", 2), ("max_dofs", 500)])
def test_a_limit_is_kept_and_named(key, limit):
    result = decay(dwr.Goal("mean"), tolerance=1e-6, **{key: limit})
    assert result.status == "limit"
    assert key in result.reason
    assert {"max_loops": len(result.loops), "max_dofs": result.loops[-1].dofs}[key] <= limit


@pytest.mark.parametrize("marking", ["balanced", "fractions", "uniform"])
@pytest.mark.parametrize("when", [{"window": (0.25, 0.5)}, {"at": 0.5}], ids=["window", "instant"])
def test_no_slab_after_the_goal_is_refined(marking, when):
    result = decay(dwr.Goal("mean", **when), loops=4, marking=marking)
    *felt, third, fourth = result.slabs
    assert [(s.start, s.end, s.cells) for s in (third, fourth)] == [(0.5, 0.75, 8), (0.75, 1, 8)]
    assert len(felt) > 2
    assert min(slab.cells for slab in felt) > 8
