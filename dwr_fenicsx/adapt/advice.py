"""Remarks that may save the user time, or a wrong conclusion."""

from dwr_fenicsx.adapt import trust
from dwr_fenicsx.history import History, Loop
from dwr_fenicsx.solve.model import Model

_LARGE = 500_000


def advise(model: Model, history: History) -> None:
    """Add each remark that applies to the history's notes, once."""
    last = history.loops[-1]
    slow_in_time = model.low.modes == 1 and not model.stationary
    notes = []
    if last.loop > 2 and last.tolerance and (slow_in_time or model.low.degree == 1):
        # Unknowns grow as this power of 1 / error.
        power = model.dimension / (model.low.degree + 1) + (not model.stationary) / model.low.modes
        if last.dofs * min(max(last.bound / last.tolerance, 1), 1e6) ** power > _LARGE:
            keys = ["space_degree = 2"] * (model.low.degree == 1) + [
                "time_degree = 1"
            ] * slow_in_time
            notes.append(
                f"higher order would be much faster: try [discretisation] {', '.join(keys)}"
            )
    if model.case.discretisation.dual == "cG" and not model.dual_scheme.continuous:
        notes.append("the dual is dG: cG(1) cannot start from a flux or from one instant")
    if history.status != "running":
        notes += _caveats(model, history.loops)
    history.notes.extend(note for note in notes if note not in history.notes)


def _caveats(model: Model, loops: list[Loop]) -> list[str]:
    """On the last loop's estimate."""
    last = loops[-1]
    if last.bound == 0 and model.goal.type in ("integral", "mean"):
        return ["the estimate is exactly zero: on this grid, the goal or its data may be unseen"]
    if trust.witness(loops) and trust.unseen(loops) > max(last.bound, last.tolerance or 0.0):
        return ["the last loops disagree by more than their estimates: the error may be far larger"]
    return []
