"""When a run is done."""

from dwr_fenicsx.adapt import trust
from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.history import Loop, Status
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.symbolic.graph import ZERO

DEFAULT_RELATIVE_TOLERANCE = 0.01
AIM = 0.85
"""The last loop aims at this share of what would do: just missing it costs a whole loop."""
CONFIRMING = 0.6
"""A loop that has to confirm the last one aims at most at this share of its bound."""
DOUBTING = 0.03
"""And at least at this share, where the estimate keeps missing much of the error."""
ROUNDING = 1e-13
_CHEAP, _COSTLY = 20_000, 1_000_000
"""Unknowns up to which it is worth trying on, and from which a run must show progress."""
_SEARCHING = 6
"""The loops for which a run that sees nothing of its data goes on looking."""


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


def target(model: Model, loops: list[Loop]) -> float | None:
    """The bound that refinement should aim at."""
    last = loops[-1]
    if not last.tolerance:
        return None
    share = AIM if trust.knows_error(model) else CONFIRMING
    if len(loops) > 2 and all(map(_misses_much, (loops, loops[:-1]))):
        share = min(max(0.5 * _unseen_limit(last) / trust.unseen(loops), DOUBTING), share)
    return min(AIM * trust.allowed(model, loops), share * last.bound)


def verdict(model: Model, found: Estimate, loops: list[Loop]) -> tuple[Status, str]:
    """The status after the last of ``loops``, and the reason in words."""
    settings, last = model.case.adapt, loops[-1]
    if last.tolerance is not None and _met(model, found, loops):
        return "converged", "the tolerance is met"
    if settings.loops is not None and last.loop >= settings.loops:
        status: Status = "converged" if last.tolerance is None else "limit"
        return status, f"the {settings.loops} loops that were asked for are done"
    if settings.loops is None and last.loop >= settings.max_loops:
        return "limit", f"adapt.max_loops = {settings.max_loops} is reached"
    if last.tolerance is not None and len(loops) > 2:
        if settings.tolerance is None and _looks_like_zero(found, loops):
            return "limit", "the value cannot be told from zero: give adapt.tolerance"
        if _down_to_rounding(found, loops):
            return "limit", "the error is down to rounding, which no refinement lowers"
        if _stalled(loops):
            return "limit", "the error no longer falls: the goal may be infinite, or too singular"
    return "running", ""


def _unseen_limit(loop: Loop) -> float:
    return (1 - trust.SAFETY) * (loop.tolerance or 0.0)


def _misses_much(loops: list[Loop]) -> bool:
    return trust.witness(loops) is not None and trust.unseen(loops) > loops[-1].bound / 2


def _met(model: Model, found: Estimate, loops: list[Loop]) -> bool:
    """On a coarse grid an estimate can be small by accident, so an earlier loop must agree."""
    last = loops[-1]
    if last.bound > trust.allowed(model, loops):
        return False
    if trust.knows_error(model) or _down_to_rounding(found, loops):
        return True
    if _sees_nothing(model, found, last) and last.loop < _SEARCHING and last.dofs < _CHEAP:
        return False
    agrees = trust.drift(loops) <= (last.tolerance or 0.0)
    return agrees and trust.unseen(loops) <= _unseen_limit(last)


def _sees_nothing(model: Model, found: Estimate, last: Loop) -> bool:
    """Whether the data have no effect on the goal at all; a finer grid may yet find one."""
    equation = model.equation
    if {*equation.data, equation.initial} == {ZERO} or "u" not in model.integrand.variables:
        return False
    return max(found.magnitude, last.bound) <= 1e-6 * (last.tolerance or 0.0)


def _down_to_rounding(found: Estimate, loops: list[Loop]) -> bool:
    return len(loops) > 1 and max(loops[-1].bound, loops[-2].bound) < ROUNDING * found.magnitude


def _looks_like_zero(found: Estimate, loops: list[Loop]) -> bool:
    if any(loop.corrected is None or abs(loop.corrected) > loop.bound for loop in loops[-3:]):
        return False
    last = loops[-1]
    enough = 1e-2 if last.dofs > _COSTLY else 1e-4 if last.dofs > _CHEAP else 1e-11
    # Where the solution has not arrived, its magnitude is noise too, and falls with the bound.
    vanished = (1e-8 if last.dofs > _COSTLY else ROUNDING) * max(loop.bound for loop in loops)
    return last.bound < max(enough * found.magnitude, vanished)


def _stalled(loops: list[Loop]) -> bool:
    """Whether many loops and a far larger grid have left the bound where it was."""
    last = loops[-1]
    level = [loop for loop in loops if 0.8 * last.bound < loop.bound < last.bound / 0.8]
    if len(level) < 6 or level[-6:] != loops[-6:]:
        return False
    return last.dofs > max(_COSTLY, 100 * level[0].dofs) or last.dofs == level[-6].dofs
