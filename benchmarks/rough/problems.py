"""A whole rough case, and what became of its run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dwr_fenicsx as dwr
from benchmarks.manufactured.equations import Dice
from benchmarks.rough import (
    amplified,
    coupled,
    layers,
    materials,
    nonlinear,
    parts,
    patches,
    questions,
    singular,
)
from benchmarks.trust import SECONDS, Verdict, errors_of, judged_run
from dwr_fenicsx.case.toml_text import format_toml

_KINDS = (singular, layers, materials, patches, amplified, nonlinear, coupled, questions, parts)
FAMILIES = sum((kind.FAMILIES for kind in _KINDS), ())
_EQUATIONS = {
    **dict.fromkeys(nonlinear.FAMILIES, "nonlinear"),
    **dict.fromkeys(coupled.FAMILIES, "coupled"),
}
_DEGREES = {1: (1, 2, 2, 3, 4), 2: (1, 2, 2, 3, 4), 3: (1, 2, 2, 3)}
_MAX_DOFS = {1: 5e6, 2: 3e6, 3: 1.5e5}


@dataclass(frozen=True)
class Problem:
    """``text`` is the case file, which holds no exact solution."""

    number: int
    family: str
    text: str
    truths: list[float]
    tolerance: float
    traits: dict[str, str]
    files: dict[str, str]

    def __str__(self) -> str:
        return f"Problem {self.number} ({', '.join(filter(None, self.traits.values()))})"


def random_problem(seed: int, number: int) -> Problem:
    """The families take turns, and every other round leaves the degrees to the run."""
    dice, family = Dice(seed, number), FAMILIES[number % len(FAMILIES)]
    draw = family(dice)
    dimension = 3 if family is parts.hollow_sphere else len(draw.table["mesh"].get("cells", "xy"))
    degrees = {"space_degree": dice.one_of(*_DEGREES[dimension])}
    if "time" in draw.table:
        degrees["time_degree"] = dice.one_of(0, 1, 1, 2, 3)
    if number // len(FAMILIES) % 2:
        degrees = dict.fromkeys(degrees, "auto")
    loosest, tightest = draw.digits
    if degrees["space_degree"] == 1 or degrees.get("time_degree") == 0:
        tightest = (loosest + tightest) / 2  # as a user of low degrees would ask
    truths = np.ravel(draw.truth).tolist()
    size = abs(draw.size or truths[0])
    tolerance = float(f"{size * dice.power_of_ten(-tightest, -loosest):.2g}")
    adapt = {"tolerance": tolerance, "max_dofs": _MAX_DOFS[dimension], "max_seconds": SECONDS}
    text = format_toml(_plain({**draw.table, "discretisation": degrees, "adapt": adapt}))
    name = family.__name__.replace("_", " ")
    traits = {
        "equation": _EQUATIONS.get(family, "linear"),
        "goals": "several, extremes, sources" if family in questions.FAMILIES else "",
        "mesh": "curved, cut or thin" if family in parts.FAMILIES else "",
        "space degree": f"cG({degrees['space_degree']})",
        "time degree": f"dG({degrees['time_degree']})" if "time" in draw.table else "",
        "family": name,
    }
    return Problem(number, name, text, truths, tolerance, traits, draw.files)


def _plain(value: object) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def solve(problem: Problem) -> Verdict:
    def errors(result: dwr.Result) -> list[float]:
        return errors_of(result, problem.truths)

    return judged_run(
        problem.text, errors, [problem.tolerance] * len(problem.truths), problem.files
    )
