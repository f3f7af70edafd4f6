"""The tables [table.NAME]: measured data as functions."""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dwr_fenicsx.case.csv_file import read_columns
from dwr_fenicsx.case.table import Table, label, list_of
from dwr_fenicsx.case.terms import Term
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem import table as measured
from dwr_fenicsx.problem.values import require_whole, shown


def read_tables(root: Table, folder: Path, names: Mapping[str, Term]) -> dict[str, measured.Table]:
    """By name. ``folder`` is what a file's path is relative to, and ``names`` are the constants."""
    found = {}
    for name, table in root.named_tables("table").items():
        table.names = names
        interpolation = table.choice("interpolation", measured.INTERPOLATIONS, "linear")
        if ("points" in table) == ("file" in table):
            raise InputError(table.path, "give either points or file")
        if "points" in table:
            table.refuse(["columns"], "is for a table from a file")
            points = table.get("points", partial(_points, table))
        else:
            points = _from_file(table, folder)
        try:
            found[name] = measured.Table(points, interpolation)
        except InputError as error:
            raise InputError(table.key(str(error.key)), error.cause) from None
    return found


def _points(table: Table, rows: Any) -> list[list[float]]:
    if not isinstance(rows, list) or not all(
        isinstance(row, list) and len(row) == 2 for row in rows
    ):
        raise InputError(
            None, f"must be a list of pairs, such as [[0, 1.5], [200, 0.7]], not {shown(rows)}"
        )
    return [[table.number(entry) for entry in row] for row in rows]


def _from_file(table: Table, folder: Path) -> Any:
    def column(value: Any) -> str | int:
        if not isinstance(value, str):
            require_whole(table.key("columns"), value, 1)
        return value

    name, columns = table.get("file", label), table.get("columns", list_of(column, [2]))
    try:
        points = read_columns(folder / name.replace("\\", "/"), columns)
    except InputError as error:
        raise InputError(table.key("file"), f"{name}: {error}") from None
    table.understood["sha256"] = hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()
    return points
