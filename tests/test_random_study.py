"""A few problems of the random study, and the study's own judgement."""

from dataclasses import replace

import pytest

from benchmarks.manufactured.page import page
from benchmarks.manufactured.problems import random_problem, solve
from benchmarks.random_study import main


def test_the_first_problems_converge_truly(tmp_path):
    path = tmp_path / "page.md"
    assert main(["--count", "3", "--page", str(path)]) == 0
    assert "**0 of 3 converged runs**" in path.read_text()


def test_a_wrong_value_is_reported():
    problem = random_problem(1, 0)
    assert "exact" not in problem.text
    wrong = replace(problem, goal=replace(problem.goal, density=1.1 * problem.goal.density))
    outcome = solve(wrong)
    assert outcome.false
    assert outcome.error == pytest.approx(0.1 * problem.goal.integral(), abs=problem.tolerance)
    assert "**1 of 1 converged runs**" in page(1, [outcome])
