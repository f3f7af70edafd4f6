"""The error bar and the verdicts, on made-up loops whose truth is known."""

from dataclasses import replace

import pytest

from dwr_fenicsx.adapt import stopping, trust
from dwr_fenicsx.history import Loop
from dwr_fenicsx.problem.settings import Adapt

LIMITS = trust.Limits(rounding=1e-13, noise=1e-10, few_cells=20)


def loops(errors, seen=1.0, growth=4, **changes):
    """Of a goal whose true value is 1, and whose estimate sees a share of each error."""
    found = []
    for number, error in enumerate(errors):
        estimate, cells = seen * error, 8 * growth**number
        loop = Loop(
            loop=number + 1,
            slabs=1,
            meshes=1,
            max_cells=cells,
            dofs=cells,
            value=1 - error,
            estimate=estimate,
            estimate_time=0,
            estimate_space=estimate,
            estimate_data=0,
            bound=abs(estimate),
            tolerance=0.01,
            corrected=1 - error + estimate,
            error=None,
            effectivity=None,
            seconds=0,
            indicated=abs(estimate),
            peak=abs(estimate) / 10,
        )
        loop = replace(loop, **changes)
        bar = trust.error_bar([*found, loop], LIMITS)
        found.append(replace(loop, bound=bar.bound, confirmed=bar.confirmed))
    return found


def verdict(history, magnitude=1.0, **settings):
    settings = Adapt(**(settings or {"tolerance": 0.01}))
    return stopping.verdict(settings, magnitude, history)


@pytest.mark.parametrize("seen", [0.05, 0.2, 0.6, 1])
@pytest.mark.parametrize("rate", [0.1, 0.6, 0.95])
def test_the_bar_holds_the_truth_whatever_share_the_estimate_sees(seen, rate):
    history = loops([rate**number for number in range(20 if rate > 0.9 else 4)], seen, growth=2)
    last = history[-1]
    error, since = 1 - last.value, history[trust.witness(history) :]
    assert trust.unseen(since) == pytest.approx((1 - seen) * error)
    assert last.confirmed and error < last.bound < 2.001 * error


def test_it_takes_two_falls_to_converge():
    history = loops([4e-3, 1e-3, 2e-4])
    assert [verdict(history[:count])[0] for count in (1, 2, 3)] == ["running"] * 2 + ["converged"]


@pytest.mark.parametrize(
    "history",
    [
        loops([1e-3, 1e-3, 1e-3]),
        loops([1e-5, 1e-4, 1e-3]),
        loops([4e-3, 1e-3, 2e-4], gap=0.06),
        loops([4e-3, 1e-3, 2e-4], peak=1e-4),
        loops([4e-3, 1e-3, 2e-4], growth=1),
    ],
    ids=["level", "rising", "unresolved", "level at one point", "few cells"],
)
def test_a_small_estimate_alone_is_no_evidence(history):
    assert history[-1].bound < 0.01
    assert verdict(history) == ("running", "")


def test_noise_need_not_fall():
    assert verdict(loops([1e-15, 1e-14]))[0] == "converged"


@pytest.mark.parametrize(
    ("history", "settings", "reason"),
    [
        (loops([0.5, 0.2]), {"max_loops": 2, "tolerance": 0.01}, "max_loops"),
        (loops([0.5] * 7), {}, "no longer falls"),
        (loops([0.5] * 6, growth=1), {}, "no longer falls"),
        (loops([1e-14] * 3, tolerance=1e-16), {}, "rounding"),
        (
            loops([1e-11, 1e-12, 1e-13], corrected=0.0, tolerance=1e-20),
            {"relative_tolerance": 0.01},
            "told from zero",
        ),
    ],
)
def test_each_limit_names_its_cause(history, settings, reason):
    status, why = verdict(history, **settings)
    assert status == "limit" and reason in why
    assert verdict(history[:-1], **settings)[0] == "running"


def test_a_run_that_gives_up_unconfirmed_claims_no_bar(run_case):
    result = run_case(
        """
        mesh = { cells = [2] }
        equation = { source = "sin(40 * x)" }
        boundary = [{ type = "dirichlet" }]
        goal = { type = "point", point = [0.3] }
        adapt = { tolerance = 1e-9, max_loops = 2 }
        """
    )
    assert result.status == "limit" and "± unknown" in repr(result)


def test_what_newton_leaves_at_a_kink_need_not_fall():
    level = loops([1e-7, 1.1e-7, 0.9e-7], estimate_space=0, estimate_data=1e-7)
    assert not trust.error_bar(level, LIMITS).confirmed
    bar = trust.error_bar(level, replace(LIMITS, stagnation=1e-5))
    assert bar.confirmed and bar.bound == pytest.approx(2.2e-7, rel=1e-3)
    of_the_grid = loops([1e-7, 1.1e-7, 0.9e-7])
    assert not trust.error_bar(of_the_grid, replace(LIMITS, stagnation=1e-5)).confirmed


DEAD_CORE = """
    mesh = { lower = [0], upper = [1], cells = [5] }
    equation = { source = "-59.25925925925925*sqrt(u)" }
    boundary = [{ type = "dirichlet", value = 1, where = "x == 0", name = "wall" }]
    goal = { type = "flux", boundary = "wall" }
    discretisation = { space_degree = 3 }
    adapt = { tolerance = 0.068 }
"""


def test_a_dead_core_converges_though_newton_stagnates(meets):
    result = meets(-80 / 9, DEAD_CORE, loops=10)
    assert abs(result.value + 80 / 9) <= result.loops[-1].bound
