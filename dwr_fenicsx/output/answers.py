"""A run's numbers and its balance as tables of text, for every medium."""

import csv
import math
from collections.abc import Sequence
from io import StringIO

from dwr_fenicsx.history import Answer, History
from dwr_fenicsx.output.summary import plus_minus, resolved
from dwr_fenicsx.problem.values import shown_point
from dwr_fenicsx.streams import printable

Rows = list[list[str]]
"""The headings, and then the rows."""
_PLAIN = (
    "name",
    "type",
    "at",
    "value",
    "estimate",
    "corrected",
    "bound",
    "tolerance",
    "when",
    "nearest",
)


def answers_of(history: History) -> Sequence[Answer]:
    return history.loops[-1].goals if history.loops else ()


def needs_table(history: History) -> bool:
    """Whether one line cannot say it all."""
    answers = answers_of(history)
    return len(answers) > 1 or any(map(remarks, answers))


def remarks(answer: Answer) -> str:
    parts = []
    if answer.value is None:
        parts.append(f"comes as near as {plus_minus(answer.nearest or 0.0, answer.bound)}")
    parts += [f"at {shown_point(answer.where, 5)}"] if answer.where else []
    parts += [f"at t = {answer.when:.6g}"] if answer.when is not None else []
    errors = answer.sensitivity_errors or {}
    slopes = (answer.sensitivities or {}).items()
    return ", ".join(
        [
            *parts,
            *(
                f"d/d{name} = {plus_minus(value, errors.get(name, math.nan))}"
                for name, value in slopes
            ),
        ]
    )


def answer_rows(history: History) -> Rows:
    """Columns that would be empty are left out."""
    rows = [["goal", "at", "value", "corrected", "tolerance", "remarks"]]
    for own in answers_of(history):
        known = own.value is not None
        rows.append(
            [
                " ".join(own.name.split()),
                "" if own.at is None else f"{own.at:.10g}",
                plus_minus(own.value or 0.0, own.bound) if known else "never",
                "" if own.corrected is None else resolved(own.corrected, own.bound),
                f"{own.tolerance:.3g}" if own.tolerance is not None and known else "",
                remarks(own),
            ]
        )
    return _without_empty_columns(rows)


def balance_rows(history: History) -> Rows:
    rows = [["field", "term", "per unit time" if history.stationary else "amount"]]
    for own in history.balance:
        terms = [
            ("given by sources", own.sources),
            *[("stored", own.stored)] * (not history.stationary),
        ]
        terms += [(f"left through {name}", value) for name, value in own.outflow.items()]
        size = max(abs(value) for _, value in terms)
        terms += [("taken by the velocity's divergence", own.carried)] * (
            abs(own.carried) > 1e-9 * size
        )
        terms.append(("unaccounted for", own.residual))
        rows += [
            [own.field * (len(history.balance) > 1), term, f"{value + 0.0:.6g}"]
            for term, value in terms
        ]
    return _without_empty_columns(rows)


def _without_empty_columns(rows: Rows) -> Rows:
    kept = [i for i in range(len(rows[0])) if any(row[i] for row in rows[1:])]
    return [[row[i] for i in kept] for row in rows]


def goals_csv(history: History) -> str:
    """Every number in full precision. What is unknown is left empty."""
    answers = answers_of(history)
    axes = max((len(own.where or ()) for own in answers), default=0)
    names = list(dict.fromkeys(name for own in answers for name in own.sensitivities or ()))
    writer = csv.writer(text := StringIO(), lineterminator="\n")
    writer.writerow(
        [*_PLAIN, *(f"where_{axis}" for axis in "xyz"[:axes]), *(f"d/d{name}" for name in names)]
    )
    for own in answers:
        row = [getattr(own, key) for key in _PLAIN] + list(own.where or [None] * axes)
        row += [(own.sensitivities or {}).get(name) for name in names]
        writer.writerow(
            [_as_text(own.name), *(None if value != value else value for value in row[1:])]
        )
    return text.getvalue()


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    name = printable(name)
    return "'" * name.lstrip().startswith(("=", "+", "-", "@")) + name
