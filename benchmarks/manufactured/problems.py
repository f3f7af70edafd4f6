"""A whole random case, and what became of its run."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.manufactured.equations import Dice, Equation, random_boundaries, random_equation
from benchmarks.manufactured.goals import Goal, random_goal
from benchmarks.manufactured.nonlinear import coupled_fields, nonlinear_field
from benchmarks.manufactured.questions import random_questions
from benchmarks.manufactured.shapes import Ball, Box
from benchmarks.trust import SECONDS, Verdict, errors_of, judged_run
from dwr_fenicsx.case.toml_text import format_toml

GOALS = ("integral", "mean", "point", "flux", "l2_error")
LINEAR, FURTHER = 120, ("nonlinear", "coupled", "several goals")
"""The first so many problems are linear and have one goal. The kinds after them take turns."""
FIXED = 210
"""Those after these leave their degrees to the run, and are of all kinds."""
MAX_DOFS = {1: 2_000_000, 2: 1_000_000, 3: 100_000}
_DEGREES = {1: (1, 1, 2, 3, 4), 2: (1, 1, 2, 2, 3), 3: (1, 2)}


@dataclass(frozen=True)
class Problem:
    """``text`` is the case file, which does not hold the solution as ``exact``.

    With several goals, ``numbers`` has the true value and the tolerance of each.
    """

    number: int
    text: str
    goal: Goal
    tolerance: float
    traits: dict[str, str]
    numbers: tuple[tuple[float, float], ...] = ()
    files: dict[str, str] = field(default_factory=dict)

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
    further = FURTHER[number % len(FURTHER)] if number >= LINEAR else ""
    further, files = "" if number >= FIXED and number % 2 else further, {}
    if (
        d == 2
        and goal_type != "l2_error"
        and further != "several goals"
        and dice.one_of(True, False, False, False)
    ):
        domain = Ball(dice.between(0.3, 0.7, d), dice.between(0.4, 0.7))
        table["mesh"] = {"shape": "ball", **domain.table()}
        if number % 4 < 2:
            (x, y), table["mesh"] = domain.center, {"file": "disc.geo", "size": domain.radius / 2}
            files["disc.geo"] = (
                f'SetFactory("OpenCASCADE"); Disk(1) = {{{x}, {y}, 0, {domain.radius}}};\n'
            )
    if end:
        table["time"] = {"end": end, "slabs": dice.one_of(1, 2, 3, 5)}
    equation, boundaries = _equations(dice, domain, end, kind, further, table)
    types = [entry["type"] for entry in boundaries]
    goal = random_goal(dice, equation, goal_type, types)
    digits = _digits(d, p, r if end else None, goal)
    tolerance = float(f"{goal.size * dice.power_of_ten(-digits, -digits / 2):.2g}")
    table["goal"], numbers = goal.table, []
    if further == "coupled":
        goal = replace(
            goal, table=goal.table | ({} if "integrand" in goal.table else {"field": "a"})
        )
        table["goal"] = goal.table
        if "integrand" in goal.table:
            table["goal"] = goal.table | {
                "integrand": re.sub(r"\bu\b", "a", goal.table["integrand"])
            }
    if further == "several goals":
        digits, table["goal"] = (
            _digits(d, p, r if end else None, replace(goal, table={"type": "l2_error"})),
            [],
        )
        for own, truths, size in random_questions(dice, equation, types):
            allowed = float(f"{size * dice.power_of_ten(-digits, -digits / 2):.2g}")
            table["goal"].append(own | {"tolerance": allowed})
            numbers += [(truth, allowed) for truth in truths]
    p, r = (p, r) if number < FIXED else ("auto", "auto")
    table["discretisation"] = {"space_degree": p, **({"time_degree": r} if end else {})}
    table["adapt"] = {"tolerance": tolerance, "max_dofs": MAX_DOFS[d]} | (
        {"max_seconds": SECONDS} if further else {}
    )
    traits = {
        "goal": "several" if numbers else goal_type,
        "domain": "disc from CAD" if files else "disc" if isinstance(domain, Ball) else f"{d}D box",
        "coefficients": further if further in ("nonlinear", "coupled") else kind,
        "boundary": "Dirichlet" if set(types) == {"dirichlet"} else "mixed",
        "time": "stationary" if not end else "instant" if "at" in goal.table else "window",
        "space degree": f"cG({p})",
        "time degree": f"dG({r})" if end else "",
    }
    if "dirichlet" not in types:
        traits["boundary"] = "no Dirichlet"
    return Problem(number, format_toml(table), goal, tolerance, traits, tuple(numbers), files)


def _equations(
    dice: Dice,
    domain: Box | Ball,
    end: float | None,
    kind: str,
    further: str,
    table: dict[str, Any],
) -> tuple[Equation, list[dict[str, Any]]]:
    """Add them to the table. Returns the equation and the boundaries of the goal's field."""
    if further == "coupled":
        fields = coupled_fields(dice, domain, end)
        table["field"] = {name: own.table for name, own in fields.items()}
        table["boundary"] = [entry | {"field": "a"} for entry in fields["a"].boundaries]
        table["boundary"] += [
            entry | {"field": "b", "name": "other"} for entry in fields["b"].boundaries
        ]
        return fields["a"].frozen, fields["a"].boundaries
    if further == "nonlinear" or (further and dice.one_of(True, False, False)):
        own = nonlinear_field(dice, domain, end)
        table |= {"equation": own.table, "boundary": own.boundaries}
        return own.frozen, own.boundaries
    equation = random_equation(dice, domain, end, kind)
    table |= {"equation": equation.table(), "boundary": random_boundaries(dice, equation, kind)}
    return equation, table["boundary"]


def _digits(dimension: int, p: int, r: int | None, goal: Goal) -> float:
    """About how many digits these degrees reach on a grid that takes a second."""
    norm = goal.table["type"] == "l2_error"
    local = norm or goal.table["type"] == "point"
    cost = dimension / (p + 1 if local else 2 * p) + (0 if r is None else 1 / (r + 1))
    return min((4.2 - 0.2 * dimension - 0.5 * norm) / cost, 2.2 - 0.4 * norm if r == 0 else 7.0)


def solve(problem: Problem) -> Verdict:
    if problem.numbers:
        truths, tolerances = zip(*problem.numbers, strict=True)
        return judged_run(
            problem.text, lambda result: errors_of(result, truths), tolerances, problem.files
        )
    return judged_run(
        problem.text,
        lambda result: [problem.goal.error(result, problem.tolerance)],
        [problem.tolerance],
        problem.files,
    )
