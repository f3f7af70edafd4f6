"""Typed access to one table of a case file, which records what was understood."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from dwr_fenicsx.case.formula import parse
from dwr_fenicsx.case.keys import check_keys
from dwr_fenicsx.case.terms import Term
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.values import naming, require_choice, require_flag, shown

REQUIRED: Any = object()
Reader = Callable[[Any], Any]


@dataclass
class Table:
    """The keys under ``path``. ``names`` are the meanings of names in formulas."""

    path: str
    raw: Mapping[str, Any]
    names: Mapping[str, Term]

    def __post_init__(self) -> None:
        if not isinstance(self.raw, Mapping):
            raise InputError(self.path, f"must be one table, not {shown(self.raw)}")
        check_keys(self.path, self.raw)
        self.understood: dict[str, Any] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.raw

    def key(self, key: str) -> str:
        """The full name of one of this table's keys."""
        return f"{self.path}.{key}" if self.path else key

    def table(self, key: str) -> "Table":
        """A table within this one; empty if it is left out."""
        inner = Table(self.key(key), self.raw.get(key, {}), self.names)
        self.understood[key] = inner.understood
        return inner

    def listed_tables(self, key: str) -> list["Table"]:
        """Those of [[key]]. A single one may go without its list."""
        entries = self.raw.get(key, [])
        entries = entries if isinstance(entries, list) else [entries]
        tables = [Table(f"{key}[{i}]", entry, self.names) for i, entry in enumerate(entries)]
        self.understood[key] = [table.understood for table in tables]
        return tables

    def named_tables(self, key: str) -> dict[str, "Table"]:
        """Those of [key.NAME], by name."""
        entries = self.raw.get(key, {})
        if not isinstance(entries, dict) or not all(
            isinstance(own, dict) for own in entries.values()
        ):
            raise InputError(key, f"write [{key}.NAME] for each, with a name of your choice")
        tables = {
            name: Table(f"{key}.{name}", entry, self.names) for name, entry in entries.items()
        }
        if key in self:
            self.understood[key] = {name: table.understood for name, table in tables.items()}
        return tables

    def get(self, key: str, read: Reader, default: Any = None, as_written: bool = False) -> Any:
        """A key's value, or its default, through ``read``. None if there is neither."""
        value = self.raw.get(key, default)
        if value is None:
            return None
        with naming(self.key(key)):
            if value is REQUIRED:
                raise InputError(None, "this key is missing")
            result = read(value)
        self.understood[key] = value if as_written else result
        return result

    def choice(self, key: str, choices: Collection[str], default: Any = REQUIRED) -> Any:
        """One of some words, in any letter case."""
        if key not in self and default is REQUIRED:
            raise InputError(
                self.key(key), f"this key is missing; choose from {', '.join(choices)}"
            )

        def read(value: Any) -> str:
            value = {word.lower(): word for word in choices}.get(str(value).strip().lower(), value)
            require_choice(self.key(key), value, choices)
            return str(value)

        return self.get(key, read, default)

    def refuse(self, keys: Collection[str], cause: str) -> None:
        """An error if any of these keys is given."""
        for key in keys:
            if key in self:
                raise InputError(self.key(key), cause)

    def number(self, value: Any) -> float:
        """A number, or a formula that comes to one."""
        term = parse(value, self.names)
        if term.variables:
            raise InputError(None, f"must be a constant, but depends on {min(term.variables)}")
        return term.value

    def whole(self, value: Any) -> int:
        number = self.number(value)
        if abs(number - round(number)) > 1e-12 * abs(number):
            raise InputError(None, f"must be a whole number, not {number:g}")
        return round(number)


def list_of(read: Reader, lengths: Collection[int] = (1, 2, 3)) -> Reader:
    """Reads a list of one of these lengths. A list of one may go without its brackets."""

    def read_list(value: Any) -> list[Any]:
        entries = value if isinstance(value, list) else [value]
        if len(entries) not in lengths:
            count = " or ".join(map(str, lengths))
            noun = "entry" if count == "1" else "entries"
            raise InputError(None, f"must be a list with {count} {noun}, not {shown(value)}")
        return [read(entry) for entry in entries]

    return read_list


def label(value: Any) -> str:
    """A name or a title; a number stands for its digits."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(None, f"must be text in quotes, not {shown(value)}")
    return str(value)


def flag(value: Any) -> bool:
    value = {"true": True, "false": False}.get(str(value).lower(), value)
    require_flag("", value)
    return bool(value)
