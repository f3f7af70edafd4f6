"""When a run is done."""

from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.history import Loop, Status
from dwr_fenicsx.solve.model import Model

DEFAULT_RELATIVE_TOLERANCE = 0.01
SAFETY = 0.7
"""An estimate must be below this share of the tolerance."""
AIM = 0.85
"""The last loop aims at this share of what would do: just missing it costs a whole loop."""
CONFIRMING = 0.6
"""A loop that has to confirm the last one aims at most at this share of its bound."""
ROUNDING = 1e-13


def tolerance(model: Model, found: Estimate, loops: list[Loop]) -> float | None:
    """The absolute tolerance in force: the largest of those that the case gives."""
    settings, given = model.case.adapt, []
    if settings.tolerance is not None:
        given.append(settings.tolerance)
    if settings.relative_tolerance is not None:
        given.append(settings.relative_tolerance * found.size)
    if settings.reduction is not None:
        first = loops[0].bound if loops else found.bound
        given.append(settings.reduction * first)
    if not given and settings.loops is None:
        given.append(DEFAULT_RELATIVE_TOLERANCE * found.size)
    return max(given, default=None)


def _knows_error(model: Model) -> bool:
    return model.goal.type == "l2_error" and not model.needs_reference


def _allowed(model: Model, loop: Loop) -> float:
    return (loop.tolerance or 0.0) * (1 if _knows_error(model) else SAFETY)


def target(model: Model, loop: Loop) -> float | None:
    """The bound that refinement should aim at."""
    if not loop.tolerance:
        return None
    return min(
        AIM * _allowed(model, loop), loop.bound * (AIM if _knows_error(model) else CONFIRMING)
    )


def verdict(model: Model, found: Estimate, loops: list[Loop]) -> tuple[Status, str]:
    """The status after the last of ``loops``, and the reason in words."""
    settings, last = model.case.adapt, loops[-1]
    if last.tolerance is not None and _met(model, loops):
        return "converged", "the tolerance is met"
    if settings.loops is not None and last.loop >= settings.loops:
        status: Status = "converged" if last.tolerance is None else "limit"
        return status, f"the {settings.loops} loops that were asked for are done"
    if settings.loops is None and last.loop >= settings.max_loops:
        return "limit", f"adapt.max_loops = {settings.max_loops} is reached"
    if last.tolerance is not None and len(loops) > 2:
        recent = loops[-3:]
        lost = all(abs(loop.corrected or 0.0) <= loop.bound for loop in recent)
        if (
            lost
            and last.corrected is not None
            and settings.tolerance is None
            and last.bound < 1e-4 * found.magnitude
        ):
            return (
                "limit",
                "the value cannot be told from zero: give adapt.tolerance, an absolute one",
            )
        if max(loop.bound for loop in recent[1:]) < ROUNDING * found.magnitude:
            return "limit", "the error is down to rounding, which no refinement lowers"
    return "running", ""


def _met(model: Model, loops: list[Loop]) -> bool:
    """On a coarse grid an estimate can be small by accident, so the loop before must agree."""
    last = loops[-1]
    if last.bound > _allowed(model, last) or _knows_error(model):
        return last.bound <= _allowed(model, last)
    if len(loops) == 1:
        return False
    if last.corrected is None or loops[-2].corrected is None:
        return True
    return abs(last.corrected - loops[-2].corrected) <= (last.tolerance or 0.0)
