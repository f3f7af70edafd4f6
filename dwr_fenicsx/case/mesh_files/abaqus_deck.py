"""The keyword lines of an Abaqus or CalculiX deck, each with its data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dwr_fenicsx.case.mesh_files.words import Includes, numbers
from dwr_fenicsx.errors import InputError

# Both start with the line end before them, which is far faster to search for than "^".
_COMMENT = re.compile(r"\n[ \t]*\*\*.*")
_KEYWORD = re.compile(r"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)")
_INCLUDE = re.compile(r"\n[ \t]*\*[ \t]*(include[ \t]*,\s*.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Keyword:
    """``name`` and the keys of ``options`` are in capitals, without spaces."""

    name: str
    options: dict[str, str]
    data: str

    def option(self, key: str) -> str:
        if not self.options.get(key):
            raise InputError(None, f"a *{self.name} line has no {key}=")
        return self.options[key]

    def lines(self) -> list[list[str]]:
        """The fields of each data line."""
        return [fields(line) for line in self.data.split("\n") if line.strip()]

    def numbers(self, kind: type = float) -> np.ndarray:
        """All numbers in the data. Fortran may write an exponent with a D."""
        return numbers(self.data.replace(",", " ").replace("D", "e").replace("d", "e"), kind)

    def reals(self) -> list[list[float]]:
        """The numbers of each data line. An empty field is zero."""
        return [[float(own.lower().replace("d", "e") or 0) for own in row] for row in self.lines()]


def fields(line: str) -> list[str]:
    """What stands between the commas, without quotes or a last empty field."""
    line = line.strip().rstrip(", \t")
    parts = re.findall(r'(?:^|,)((?:"[^"]*"|[^,])*)', line) if '"' in line else line.split(",")
    return [part.strip().replace('"', "") for part in parts]


def keywords(path: Path, text: str) -> Iterator[Keyword]:
    """The keywords of a deck, with included files in their places."""
    includes = Includes(path)
    pieces = _KEYWORD.split(_expanded(path, text, includes, 0))
    for line, data in zip(pieces[1::2], pieces[2::2], strict=True):
        name, options = _parsed(line)
        if "INPUT" in options and name in ("NODE", "ELEMENT", "NSET", "ELSET"):
            data = _expanded(*includes.read(options["INPUT"], path, 0), includes, 1)
        yield Keyword(name, options, data)


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    name, *rest = fields(line.replace("\n", ""))
    pairs = [own.partition("=") for own in rest]
    options = {"".join(key.upper().split()): value.strip() for key, _, value in pairs}
    return "".join(name.upper().split()), options


def _expanded(path: Path, text: str, includes: Includes, depth: int) -> str:
    def included(match: re.Match[str]) -> str:
        name = Keyword(*_parsed(match[1]), "").option("INPUT")
        return _expanded(*includes.read(name, path, depth), includes, depth + 1)

    return _INCLUDE.sub(included, _COMMENT.sub("", "\n" + text))
