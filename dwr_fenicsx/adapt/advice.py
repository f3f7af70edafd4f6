"""Remarks that may save the user time."""

from dwr_fenicsx.history import History
from dwr_fenicsx.solve.model import Model

_LARGE = 500_000


def advise(model: Model, history: History) -> None:
    """Say once when the lowest order is heading for a large grid."""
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
    history.notes.extend(note for note in notes if note not in history.notes)
