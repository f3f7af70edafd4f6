"""A few problems of each random study, and the studies' own judgement."""

from dataclasses import replace

import pytest

from benchmarks import random_study, rough_study
from benchmarks.manufactured.problems import random_problem, solve
from benchmarks.rough import problems as rough
from benchmarks.trust import Figures, Verdict


@pytest.mark.parametrize("study", [random_study.STUDY, rough_study.STUDY])
def test_the_first_problems_converge_truly(study, tmp_path):
    path = tmp_path / "page.md"
    study.main(["--count", "3", "--page", str(path)])
    assert "| **all** | 3 | 3 | 0 | 3 of 3 |" in path.read_text()


HARD = [96, 183, 228]
"""Their estimates fall by chance: at a kink in u, at a singular source, and beside other goals."""
SAMPLE = [*range(3, len(rough.FAMILIES), 4), *HARD]


@pytest.mark.parametrize("number", SAMPLE)
def test_a_sample_of_rough_problems_keeps_the_truth_inside_the_bar(number, monkeypatch):
    monkeypatch.setattr(rough, "SECONDS", 300)  # so that a busy machine does not decide
    verdict = rough.solve(rough.random_problem(1, number))
    assert not verdict.false
    assert not verdict.misses
    assert verdict.converged, verdict.reason


def test_a_wrong_value_is_reported():
    problem = random_problem(1, 0)
    assert "exact" not in problem.text
    wrong = replace(problem, goal=replace(problem.goal, density=1.1 * problem.goal.density))
    verdict = solve(wrong)
    assert verdict.false
    assert verdict.error == pytest.approx(0.1 * problem.goal.integral(), abs=problem.tolerance)
    assert "| **all** | 1 | 1 | 1 | 0 of 1 |" in random_study.STUDY.page(1, [(wrong, verdict)])


GOOD = Verdict("converged", "", 3, error=0.4, estimate=0.4, bound=0.8, tolerance=1, seconds=1)


@pytest.mark.parametrize(
    ("count", "fault"),
    [
        (1, {"error": 1.1}),
        (3, {"error": 0.9}),
        (51, {"error": 0.1}),
        (16, {"seconds": 31}),
        (16, {"status": "limit"}),
    ],
)
def test_each_figure_of_trust_can_fail(count, fault):
    def figures(faulty):
        return Figures.of([replace(GOOD, **fault)] * faulty + [GOOD] * (100 - faulty))

    assert figures(count - 1).hold
    assert not figures(count).hold
