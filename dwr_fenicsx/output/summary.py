"""A run in words and numbers, for every medium: its answer, and the columns of its table."""

import math
from dataclasses import dataclass

from dwr_fenicsx.history import History, Loop

_GOALS = {
    "l2_error": "L2 error",
    "point": "point value",
    "max": "maximum",
    "min": "minimum",
    "crossing": "crossing time",
}
_VERDICTS = {
    "converged": "Converged",
    "limit": "Not converged",
    "running": "Still running",
    "interrupted": "Interrupted",
    "failed": "Failed",
}


@dataclass(frozen=True)
class Column:
    """A field of ``Loop``, with its heading, format and width in a terminal."""

    field: str
    heading: str
    format: str
    width: int

    def text(self, loop: Loop) -> str:
        value = getattr(loop, self.field)
        if value is None or not math.isfinite(value):
            return "-"
        plain = format(value, self.format)
        return format(value, ".1e") if self.format.endswith("f") and abs(value) >= 1e6 else plain


def columns(history: History) -> list[Column]:
    """What is worth showing of this run's loops."""
    exact = any(loop.error is not None for loop in history.loops)
    shown = [Column("loop", "loop", "d", 4)]
    if not history.stationary:
        shown.append(Column("slabs", "slabs", "d", 5))
    shown.append(Column("max_cells", "cells" if history.stationary else "max cells", ",d", 9))
    settings = history.case.get("discretisation", {})
    for key, heading in (("space_degree", "p"), ("time_degree", "r"))[: 2 - history.stationary]:
        if (
            settings.get(key) == "auto"
            or len({getattr(own, key) for own in history.loops} - {None}) > 1
        ):
            shown.append(Column(key, heading, "d", 1))
    shown.append(Column("dofs", "unknowns", ",d", 11))
    if history.goal == "l2_error":
        shown += [Column("value", "L2 error", ".3e", 9), Column("estimate", "estimate", ".3e", 10)]
        if any(loop.error not in (None, loop.value) for loop in history.loops):
            shown.append(Column("error", "true error", ".3e", 10))
    else:
        shown.append(Column("value", "value", "#.8g", 14))
        shown.append(Column("estimate", "est. error", ".2e", 10))
        shown.append(Column("corrected", "corrected", "#.8g", 14))
        if exact:
            shown.append(Column("error", "true error", ".2e", 10))
    if exact:
        shown.append(Column("effectivity", "effectivity", ".2f", 11))
    return [*shown, Column("seconds", "seconds", ".1f", 7)]


def answer(history: History) -> str:
    """The last loop's number, with its error bar."""
    if not history.loops:
        return "No loop was completed"
    last, name = history.loops[-1], _GOALS.get(history.goal, history.goal)
    if history.goal == "l2_error":
        return f"{name} = {last.value:.3e}"
    own = next((own for own in last.goals if own.estimate == last.estimate), None)
    if own is not None and (len(last.goals) > 1 or own.name != own.type):
        name = " ".join(own.name.split())
        name += f" (t = {own.at:.10g})" if own.at is not None and len(last.goals) > 1 else ""
    lead = f"{len(last.goals)} numbers; the one with least margin is " * (len(last.goals) > 1)
    if own is not None and own.nearest is not None:
        return f"{lead}{name}: never, it comes as near as {plus_minus(own.nearest, own.bound)}"
    return f"{lead}{name} = {plus_minus(last.value, last.bound)}"


def plus_minus(value: float, bound: float) -> str:
    if math.isnan(bound):
        return f"{value:.6g} ± unknown"
    return f"{resolved(value, bound)} ± {_rounded_up(bound):.2g}"


def particulars(history: History) -> list[str]:
    """What stands beside the answer."""
    if not history.loops:
        return []
    last = history.loops[-1]
    parts = [f"estimated error {last.estimate:.3g}"]
    if last.corrected is not None:
        parts.append(f"corrected value {resolved(last.corrected, last.bound)}")
    if last.error not in (None, last.value):
        parts.append(f"true error {last.error:.3g}")
    if last.tolerance is not None and not math.isnan(last.value):
        parts.append(f"tolerance {last.tolerance:.3g}")
    return parts


def verdict(history: History) -> str:
    """How the run ended, and why."""
    word = _VERDICTS.get(history.status, history.status)
    return f"{word}: {history.reason}" if history.reason else word


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _rounded_up(bound: float) -> float:
    """To two digits, since the truth may lie just inside it."""
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1) if 0 < bound < math.inf else 0.0
    return math.ceil(bound / unit - 1e-9) * unit if unit else bound


def resolved(value: float, uncertainty: float) -> str:
    """``value`` down to the second digit of its uncertainty."""
    if not (value and 0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.6g}" if math.isnan(uncertainty) else f"{value:.12g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty)) + 2
    return f"{value:#.{min(max(digits, 2), 15)}g}".removesuffix(".")
