"""The rough study's outcomes as a page of the manual."""

from collections.abc import Sequence

from benchmarks.study import Outcome, exceptions
from benchmarks.trust import SECONDS, table

_METHOD = """\
# Rough problems

Does the ± hold where the solution is not smooth? This page tries that on {count} random problems
from {families} families: singularities, layers, strong anisotropy, long rotation, materials and
boundary patches that the mesh does not follow, problems that amplify every error, nonlinear fronts
and kinks, coupled fields, runs with several numbers, extremes, crossings and point sources, and
real parts with curved surfaces, interior facets or very thin cells. `python -m
benchmarks.rough_study` makes it; `--seed` draws other problems, and `--show N` prints the case file
of one.

Each family draws its own parameters, first grid, degrees and tolerance. In every other round of the
families, the degrees are "auto". The true values come from series, closed forms and one ODE in
`benchmarks/rough`, which share no code with the solver, and no case file holds them. A run has one
core and {seconds} seconds. The last three columns are of every number of the runs that converged,
and a run is falsely converged if its true error is above its tolerance.

## Result, with seed {seed}

"""


def page(seed: int, outcomes: Sequence[Outcome]) -> str:
    families = list(dict.fromkeys(problem.family for problem, _ in outcomes))
    text = _METHOD.format(count=len(outcomes), families=len(families), seconds=SECONDS, seed=seed)
    text += table([(problem.traits, verdict) for problem, verdict in outcomes])
    return f"{text}\n## Runs that did not converge, or whose ± missed\n\n{exceptions(outcomes)}"
