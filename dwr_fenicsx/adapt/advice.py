"""Remarks that may save the user time, or a wrong conclusion."""

from dwr_fenicsx.adapt import trust
from dwr_fenicsx.history import History, Loop
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

_LARGE = {1: 500_000, 2: 500_000, 3: 50_000}
"""By dimension, the unknowns from which a run keeps its user waiting."""


def advise(grid: SolverGrid, history: History) -> None:
    """Add each remark that applies to the history's notes, once."""
    if not history.loops:
        return
    model = grid.model
    notes = _higher_order(model, history.loops)
    timeless = (goal for goal in model.problem.goals if goal.at is None and goal.window is None)
    if not model.stationary and any(goal.type == "point" for goal in timeless):
        notes.append("the point value is averaged over time; goal.at asks for one instant")
    if model.case.discretisation.dual == "cG" and not grid.dual_scheme.continuous:
        cause = "cannot start from a flux or from one instant"
        if grid.goals.quantities[0].allows_continuous_dual:
            cause = "is for one goal of a linear scalar equation"
        notes.append(f"the dual is dG: cG(1) {cause}")
    if grid.precision.gave_up_iterating:
        notes.append("an iterative solver failed, so systems were factorised instead")
    if history.status != "running":
        notes += _caveats(
            history.loops, any(own.is_smooth and not own.is_norm for own in grid.goals.quantities)
        )
    history.notes.extend(note for note in notes if note not in history.notes)


def _higher_order(model: Model, loops: list[Loop]) -> list[str]:
    last, low = loops[-1], model.low
    settings = model.case.discretisation
    keys = ['space_degree = "auto"'] * (settings.space_degree == low.degree == 1)
    keys += ['time_degree = "auto"'] * (settings.time_degree == 0 and not model.stationary)
    allowed = last.tolerance
    if last.loop < 3 or not (allowed and keys):
        return []
    # Unknowns grow as this power of 1 / error.
    power = model.dimension / (low.degree + 1) + (not model.stationary) / low.modes
    excess = min(max(trust.ON_SEEN * last.indicated / allowed, 1), 1e6)
    if last.dofs * excess**power <= _LARGE[model.dimension]:
        return []
    return [f"higher order would be much faster: try [discretisation] {', '.join(keys)}"]


def _caveats(loops: list[Loop], over_cells: bool) -> list[str]:
    """On the last loop's estimate."""
    last = loops[-1]
    if last.indicated == 0 and over_cells:
        return ["the estimate is exactly zero: on this grid, the goal or its data may be unseen"]
    if not trust.is_resolved(last):
        cure = "try higher degrees, more slabs or more time"
        return [f"the grid does not resolve the solution yet, so the error is not known: {cure}"]
    if not last.confirmed and last.tolerance is not None:
        cause = "the loops have not confirmed the estimate, so the error may be far larger"
        cure = "allow more loops; at a singularity, round the corner or move the goal away from it"
        return [f"{cause}: {cure}"]
    return []
