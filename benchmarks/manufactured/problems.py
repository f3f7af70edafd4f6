"""A whole random case, and what became of its run."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import dwr_fenicsx as dwr
from benchmarks.manufactured.equations import Dice, random_boundaries, random_equation
from benchmarks.manufactured.goals import Goal, random_goal
from benchmarks.manufactured.shapes import Ball, Box
from benchmarks.trust import Verdict
from dwr_fenicsx.case.toml_text import format_toml

GOALS = ("integral", "mean", "point", "flux", "l2_error")
MAX_DOFS = {1: 2_000_000, 2: 1_000_000, 3: 100_000}
_DEGREES = {1: (1, 1, 2, 3, 4), 2: (1, 1, 2, 2, 3), 3: (1, 2)}


@dataclass(frozen=True)
class Problem:
    """``text`` is the case file, which does not hold the solution as ``exact``."""

    number: int
    text: str
    goal: Goal
    tolerance: float
    traits: dict[str, str]

    def __str__(self) -> str:
        return f"Problem {self.number} ({', '.join(filter(None, self.traits.values()))})"


def random_problem(seed: int, number: int) -> Problem:
    dice, goal_type = Dice(seed, number), GOALS[number % len(GOALS)]
    d, kind = dice.one_of(1, 1, 2, 2, 2, 3), dice.one_of("constant", "varying", "convective")
    end = dice.one_of(None, *dice.between(0.3, 1.5, 3).tolist())
    p, r = dice.one_of(*_DEGREES[d]), dice.one_of(0, 0, 1, 1, 2, 3 if d == 1 else 1)
    domain: Box | Ball = Box(np.zeros(d), dice.between(0.7, 1.3, d))
    cells = [dice.one_of(*range(1, 7 - d)) for _ in range(d)]
    table: dict[str, Any] = {"mesh": {**domain.table(), "cells": cells}}
    if d == 2 and goal_type != "l2_error" and dice.one_of(True, False, False, False):
        domain = Ball(dice.between(0.3, 0.7, d), dice.between(0.4, 0.7))
        table["mesh"] = {"shape": "ball", **domain.table()}
    if end:
        table["time"] = {"end": end, "slabs": dice.one_of(1, 2, 3, 5)}
    equation = random_equation(dice, domain, end, kind)
    boundaries = random_boundaries(dice, equation, kind)
    types = [entry["type"] for entry in boundaries]
    goal = random_goal(dice, equation, goal_type, types)
    digits = _digits(d, p, r if end else None, goal)
    tolerance = float(f"{goal.size * dice.power_of_ten(-digits, -digits / 2):.2g}")
    table |= {"equation": equation.table(), "boundary": boundaries, "goal": goal.table}
    table["discretisation"] = {"space_degree": p, **({"time_degree": r} if end else {})}
    table["adapt"] = {"tolerance": tolerance, "max_dofs": MAX_DOFS[d]}
    traits = {
        "goal": goal_type,
        "domain": "disc" if isinstance(domain, Ball) else f"{d}D box",
        "coefficients": kind,
        "boundary": "Dirichlet" if set(types) == {"dirichlet"} else "mixed",
        "time": "stationary" if not end else "instant" if "at" in goal.table else "window",
        "space degree": f"cG({p})",
        "time degree": f"dG({r})" if end else "",
    }
    if "dirichlet" not in types:
        traits["boundary"] = "no Dirichlet"
    return Problem(number, format_toml(table), goal, tolerance, traits)


def _digits(dimension: int, p: int, r: int | None, goal: Goal) -> float:
    """About how many digits these degrees reach on a grid that takes a second."""
    norm = goal.table["type"] == "l2_error"
    local = norm or goal.table["type"] == "point"
    cost = dimension / (p + 1 if local else 2 * p) + (0 if r is None else 1 / (r + 1))
    return min((4.2 - 0.2 * dimension - 0.5 * norm) / cost, 2.2 - 0.4 * norm if r == 0 else 7.0)


def solve(problem: Problem) -> Verdict:
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(problem.text, encoding="utf-8")
        result = dwr.run(dwr.load_case(path))
    seconds = time.perf_counter() - started
    error = problem.goal.error(result, problem.tolerance)
    result.close()
    return Verdict.of(result, error, problem.tolerance, seconds)
