"""The study's outcomes as a page of the manual."""

from collections.abc import Sequence

import numpy as np

from benchmarks.manufactured.problems import MAX_DOFS
from benchmarks.study import Outcome, exceptions
from benchmarks.trust import table

NOTICEABLE = 0.1
"""An effectivity counts where the error is at least this share of the tolerance."""

_METHOD = """\
# Smooth problems

Does "converged" mean that the error is within the tolerance? This page holds the solver to that on
{count} random problems. `python -m benchmarks.random_study` makes it; `--seed` draws other
problems, and `--show N` prints the case file of one.

Each solution is a constant, a standing wave, and a travelling hill or front. SymPy derives the
source and the initial and boundary values, and the case file holds only those. The true goal value
comes from product Gauss rules that share no code with the solver, checked against finer ones.

Regions are boxes and balls (fixed or moving, some far smaller than a cell), boxes that overhang the
domain, and conditions. Integrands are linear or not. "Varying" coefficients have a matrix
diffusion, a reaction and a Robin side; "convective" ones have a diffusion of 1e-4 to 0.1. The first
grids have 1 to 5 slabs and 1 to 5 cells along each axis. In "nonlinear" problems the storage, the
diffusion, the velocity, a sink and a boundary flux depend on u or its gradient. "Coupled" ones have
a second field, up to 1e9 times smaller, which may lack density or diffusion. Runs with several
goals ask for histories, extremes, crossings, gradients and integrals over a side. Half of the
discs come from a CAD script, and the problems from number 210 on have "auto" degrees. The solutions
are smooth; the [rough study](rough-study.md) has those that are not.

## Result, with seed {seed}

The tolerances run from {tightest:.0e} to {loosest:.0e} of the goal's size. The last three columns
are of every number of the runs that converged, and a run is falsely converged if its true error is
above its tolerance.

{table}
The effectivity is the last loop's estimate over its true error. It is counted where that error is
at least {noticeable:g} of the tolerance; below, the parts of the error tend to cancel, and the
ratio says little. {effectivities}

## Runs that did not converge, or whose ± missed

The unknowns are limited to {limits}.

"""


def _effectivities(outcomes: Sequence[Outcome]) -> str:
    noticeable = [own for _, own in outcomes if abs(own.error) >= NOTICEABLE * own.tolerance]
    if not noticeable:
        return ""
    ratios = [own.estimate / own.error for own in noticeable]
    low, median, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    spread = f"four in five lie between {low:.2f} and {high:.2f}"
    return f"Of {len(ratios)} such runs, the median is {median:.2f}, and {spread}."


def page(seed: int, outcomes: Sequence[Outcome]) -> str:
    relative = [
        problem.tolerance / problem.goal.size for problem, _ in outcomes if not problem.numbers
    ]
    text = _METHOD.format(
        count=len(outcomes),
        seed=seed,
        tightest=min(relative),
        loosest=max(relative),
        table=table([(problem.traits, verdict) for problem, verdict in outcomes]),
        noticeable=NOTICEABLE,
        effectivities=_effectivities(outcomes),
        limits=", ".join(f"{most:,} in {d}D" for d, most in MAX_DOFS.items()),
    )
    return text + exceptions(outcomes)
