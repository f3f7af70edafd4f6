"""The study's outcomes as a page of the manual."""

from collections.abc import Sequence

import numpy as np

from benchmarks.manufactured.problems import MAX_DOFS, Outcome

NOTICEABLE = 0.1
"""An effectivity counts where the error is at least this share of the tolerance."""

_METHOD = """\
# Random problems

Does "converged" mean that the error is within the tolerance? This page holds the solver to that on
{count} random problems. `python -m benchmarks.random_study` makes it; `--seed` draws other problems,
and `--show N` prints the case file of one.

Each solution is a constant, a standing wave, and a travelling hill or front. SymPy derives the
source and the initial and boundary values, and the case file holds only those. The true goal value
comes from product Gauss rules that share no code with the solver, checked against finer ones.

Regions are boxes and balls (fixed or moving, some far smaller than a cell), boxes that overhang the
domain, and conditions. Integrands are linear or not. "Varying" coefficients have a matrix diffusion,
a reaction and a Robin side; "convective" ones have a diffusion of 1e-4 to 0.1. The first grids have
1 to 5 slabs and 1 to 5 cells along each axis. The solutions are smooth: rough data and singularities
are in the tests under `tests/adapt` and `tests/solve`.

## Result

With seed {seed}, **{false} of {converged} converged runs** have a true error above the tolerance.
The tolerances run from {tightest:.0e} to {loosest:.0e} of the goal's size. No run took more than
{loops} loops.

The effectivity is the last loop's estimate over its true error. It is counted where that error is
at least {noticeable:g} of the tolerance; below, the parts of the error tend to cancel, and the ratio
says little. "Missed" is the true error less the estimate, over the tolerance.

| problems | runs | worst error / tolerance | worst missed | effectivities | least | 10% | median | 90% | most |
|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|
"""  # noqa: E501


def _row(name: str, outcomes: Sequence[Outcome]) -> str:
    ratios = [own.estimate / own.error for own in outcomes if own.share >= NOTICEABLE]
    spread = [f"{v:.2f}" for v in np.quantile(ratios, [0, 0.1, 0.5, 0.9, 1])] if ratios else []
    worst = max(own.share for own in outcomes), max(own.corrected_share for own in outcomes)
    cells = [name, len(outcomes), *(f"{value:.2f}" for value in worst), len(ratios), *spread]
    return f"| {' | '.join(map(str, cells))} |\n"


def described(outcome: Outcome) -> str:
    traits = ", ".join(filter(None, outcome.problem.traits.values()))
    return (
        f"Problem {outcome.problem.number} ({traits}): {outcome.reason} in loop {outcome.loops}, "
        f"with an error of {outcome.share:.2f} times the tolerance."
    )


def page(seed: int, outcomes: Sequence[Outcome]) -> str:
    converged = [own for own in outcomes if own.status == "converged"]
    relative = [own.problem.tolerance / own.problem.goal.size for own in outcomes]
    text = _METHOD.format(
        count=len(outcomes),
        seed=seed,
        false=sum(own.false for own in outcomes),
        converged=len(converged),
        tightest=min(relative),
        loosest=max(relative),
        loops=max(own.loops for own in outcomes),
        noticeable=NOTICEABLE,
    )
    text += _row("**all**", converged) if converged else ""
    for trait in outcomes[0].problem.traits:
        for value in sorted({own.problem.traits[trait] for own in converged} - {""}):
            chosen = [own for own in converged if own.problem.traits[trait] == value]
            text += _row(f"{trait}: {value}", chosen)
    limits = ", ".join(f"{most:,} in {d}D" for d, most in MAX_DOFS.items())
    others = [f"- {described(own)}" for own in outcomes if own.false or own.status != "converged"]
    text += f"\n## Runs that hit a limit or erred\n\nThe unknowns are limited to {limits}.\n\n"
    return text + "\n".join(others or ["There were none."]) + "\n"
