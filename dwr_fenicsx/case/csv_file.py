"""Two columns of numbers from a CSV file, as spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from io import StringIO
from pathlib import Path

import numpy as np

from dwr_fenicsx.case.text import decode, read_bytes
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.table import MAX_POINTS
from dwr_fenicsx.problem.values import listing, shown, suggestion

MAX_BYTES = 20_000_000
_SAMPLE = 200
_GAPS = "[ \u00a0\u202f'\u2019]"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{re.escape(other)}|{_GAPS})\d{{3}})+)(?:{re.escape(mark)}\d*)?|{re.escape(mark)}\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
"""By decimal mark. The other mark, a space or an apostrophe may set off thousands."""
Row = tuple[int, list[str]]
"""Its number as a spreadsheet shows it, and its cells."""


def read_columns(path: Path, columns: Sequence[str | int] | None) -> np.ndarray:
    """Pairs with rising arguments.

    Columns go by header or by number from 1; by default, the first two.
    """
    text = decode(read_bytes(path, MAX_BYTES)).replace("\u2212", "-")
    if text.count("\n") > 2 * MAX_POINTS:
        raise InputError(
            None, f"it has {text.count(chr(10)):,} lines; the limit is {MAX_POINTS:,} rows of data"
        )
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter)
    chosen, data = _chosen(rows, columns)
    if len(data) > MAX_POINTS:
        raise InputError(None, f"it has {len(data):,} rows of data; the limit is {MAX_POINTS:,}")
    cells = [(number, [_cell(row, i) for i in chosen]) for number, row in data]
    # A row with neither cell belongs to a longer column beside these, or is a note.
    cells = [(number, pair) for number, pair in cells if any(pair)]
    mark = _decimal_mark(cells, delimiter)
    pairs = np.array(
        [
            [_number(cell, mark, number, i) for cell, i in zip(pair, chosen, strict=True)]
            for number, pair in cells
        ]
    )
    if not (rising := np.diff(pairs[:, 0]) > 0).all():
        (_, (before, _)), (number, (own, _)) = cells[rising.argmin() :][:2]
        raise InputError(
            f"row {number}", f"the first column must be sorted and rise, but {own} follows {before}"
        )
    return pairs


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """Those that are not empty."""
    reader = csv.reader(StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows: list[Row] = []
    try:
        for number, cells in enumerate(reader, 1):
            if any(stripped := [cell.strip() for cell in cells]):
                rows.append((number, stripped))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}", f"cannot be read as CSV: {error}") from None
    return rows


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _delimiter(text: str) -> str:
    """The first that gives most rows two numbers.

    A comma comes late, since it may be a decimal mark.
    """
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    counts = {
        own: sum(sum(map(_is_number, row)) > 1 for _, row in _rows(text, own, _SAMPLE))
        for own in "\t;,| "
    }
    for (
        own
    ) in "\t;":  # whatever its cells hold, a file that has these in most rows is split by them
        rows = _rows(text, own, _SAMPLE)
        if 2 * sum(len(row) > 1 for _, row in rows) > len(rows) and 2 * counts[own] >= counts[
            ","
        ] * (counts[own] > 0):
            return own
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","


def _chosen(rows: list[Row], columns: Sequence[str | int] | None) -> tuple[list[int], list[Row]]:
    """The two columns, counted from 0, and the rows of data."""
    width = max((len(row) for _, row in rows), default=0)
    filled = [i for i in range(width) if any(_cell(row, i) for _, row in rows)]
    if len(filled) < 2:
        raise InputError(None, "it needs two columns, set apart by commas, semicolons or tabs")
    names = [own for own in columns or () if isinstance(own, str)]
    header = _header(rows, names) if names else -1
    chosen = []
    for own in columns or ():
        if isinstance(own, str):
            places = [i for i, cell in enumerate(rows[header][1]) if _same(cell, own)]
            places = [i for i in places if rows[header][1][i] == own.strip()] or places
            if len(places) > 1:
                raise InputError(
                    f"row {rows[header][0]}",
                    f"{len(places)} columns are headed {shown(own)}, which is ambiguous; choose "
                    "by number",
                )
            chosen.append(places[0])
        elif own - 1 not in filled:
            raise InputError(
                None,
                f"column {own} is empty or missing; the filled ones are "
                f"{', '.join(str(i + 1) for i in filled)}",
            )
        else:
            chosen.append(own - 1)
    if not columns:  # a title may stand further left than the data
        numeric = [
            i for i in filled if any(_cell(row, i) for _, row in rows if any(map(_is_number, row)))
        ]
        chosen = (numeric if len(numeric) > 1 else filled)[:2]
    first = _first_data(rows, chosen, header + 1)
    _check_widths(rows[first - 1] if first else None, rows[first:])
    return chosen, rows[first:]


def _same(cell: str, name: str) -> bool:
    return " ".join(cell.casefold().split()) == " ".join(name.casefold().split())


def _header(rows: list[Row], names: list[str]) -> int:
    for index, (_, row) in enumerate(rows[:_SAMPLE]):
        if all(any(_same(cell, name) for cell in row) for name in names):
            return index
    above = [row for _, row in rows[:_SAMPLE] if not any(map(_is_number, row))]
    known = [
        cell for cell in max(above[::-1], key=lambda row: sum(map(bool, row)), default=[]) if cell
    ]
    missing = next(name for name in names if not any(_same(cell, name) for cell in known))
    raise InputError(
        None,
        f"no column is headed {shown(missing)}{suggestion(missing, known)}; the headers are "
        f"{listing(known)}",
    )


def _first_data(rows: list[Row], chosen: list[int], start: int) -> int:
    """Past titles, headers and units.

    A lone number in a title is told by the header that follows.
    """
    is_data = [
        any(_is_number(_cell(row, i)) for i in chosen) for _, row in rows[start : start + _SAMPLE]
    ]
    if not any(is_data):
        number, row = rows[min(start + 1, len(rows) - 1)]
        raise InputError(
            f"row {number}",
            f"{shown(_cell(row, chosen[0]))} is no number, and no row holds one in these columns",
        )
    for offset, (_, row) in enumerate(rows[start : start + len(is_data)]):
        if all(_is_number(_cell(row, i)) for i in chosen):
            break
        if not is_data[offset] and any(is_data[offset:]):
            is_data[:offset] = [False] * offset
    return start + is_data.index(True)


def _check_widths(header: Row | None, data: list[Row]) -> None:
    """Decimal commas in a file of commas show as rows that are too long."""

    def width(row: list[str]) -> int:
        return max(i for i, cell in enumerate(row) if cell) + 1

    expected = (
        len(header[1])
        if header and sum(map(bool, header[1])) > 1
        else min(len(row) for _, row in data)
    )
    for number, row in data:
        if width(row) > expected > 1 and all(
            cell.lstrip("+-").isdecimal() for cell in row[expected - 1 : width(row)]
        ):
            cause = (
                f"it has {width(row)} cells where {expected} are expected, which is ambiguous: "
                "are its commas decimal marks?"
            )
            raise InputError(f"row {number}", cause)


def _decimal_mark(cells: list[Row], delimiter: str) -> str:
    """That of the first number which only one mark can read."""
    doubtful = None
    for number, pair in cells:
        for cell in pair:
            marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and doubtful is None and ("," in cell or ("." in cell and delimiter == ";")):
                doubtful = number, cell
    if doubtful and not (
        delimiter == ";" and not any("." in cell for _, pair in cells for cell in pair)
    ):
        cause = (
            f"{shown(doubtful[1])} is ambiguous: its mark may set off decimals or thousands; save "
            "it without a mark for thousands, or with other decimals"
        )
        raise InputError(f"row {doubtful[0]}", cause)
    return "," if doubtful else "."


def _number(cell: str, mark: str, row: int, column: int) -> float:
    if not cell:
        raise InputError(
            f"row {row}", f"column {column + 1} is empty, which leaves a gap in the data"
        )
    if not _NUMBERS[mark].fullmatch(cell):
        cause = (
            f"has another decimal mark than the rows before, which have {shown(mark)}"
            if _is_number(cell)
            else "is text, not a number"
        )
        raise InputError(f"row {row}", f"{shown(cell)} in column {column + 1} {cause}")
    value = float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
    if not np.isfinite(value):
        raise InputError(f"row {row}", f"{shown(cell)} in column {column + 1} is too large")
    return value
