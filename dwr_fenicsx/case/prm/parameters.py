"""The keys of a .prm file, and deal.II's syntax for them."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.values import require_choice, shown, suggestion

SPACE = "refine and coarsen space"
TIME = "refine and coarsen time"
_DATA = ("force", "dirichlet", "neumann")
FUNCTIONS = {
    "density": "density",
    "diffusion": "epsilon",
    "source": "force",
    "initial": "initial value u0",
    "exact": "exact solution",
    "dirichlet": "dirichlet boundary u_D",
    "neumann": "neumann boundary u_N",
}
"""What we call each function, and how its two keys begin."""

# Each key with its default, by subsection. The default's type is the key's; None marks text that
# has no default.
Default = str | int | float | bool | None
_SECTIONS: dict[str, dict[str, Default]] = {
    "": {"dim": 2},
    "Problem Specification": {
        **{"primal space type": "cG", "primal p": 1, "primal time type": "dG", "primal r": 0},
        **{"dual space type": "cG", "dual q": 2, "dual time type": "cG", "dual s": 1},
        **{f"{p} space type support points": "canonical" for p in ("primal", "dual")},
        **{f"{p} time type support points": "Gauss" for p in ("primal", "dual")},
    },
    "Mesh Specification": {
        **{"TriaGenerator": None, "TriaGenerator Options": "", "global refinement": 0},
        **{"Grid Class": None, "Grid Class Options": ""},
        **{"use mesh input file": False, "mesh input filename": ""},
    },
    "Time Integration": {"initial time": 0.0, "final time": 0.0, "time step size": 0.01},
    "DWR": {
        "goal type": "L2L2",
        "goal weight function": "ConstantFunction",
        "goal weight options": "1",
        "loops": 2,
        "solver control in use": False,
        "solver control reduction mode": True,
        "solver control max iterations": 5,
        "solver control tolerance": 1e-10,
        "solver control reduction": 1e-8,
        f"{SPACE} strategy": "global",
        f"{SPACE} top fraction1": 1.0,
        f"{SPACE} top fraction2": 0.5,
        f"{SPACE} bottom fraction": 0.0,
        f"{SPACE} max growth factor n_active_cells": 4.0,
        f"{SPACE} Schwegler theta1": 1.0,
        f"{SPACE} Schwegler theta2": 0.0,
        f"{TIME} strategy": "global",
        f"{TIME} top fraction": 1.0,
    },
    "Parameter Specification": {
        **{f"{name} function": None for name in FUNCTIONS.values()},
        **{f"{name} options": "" for name in FUNCTIONS.values()},
        "neumann boundary u_N function": "ZeroFunction",
        **{f"{name} assembler quadrature auto mode": True for name in _DATA},
        **{f"{name} assembler quadrature points": 0 for name in _DATA},
    },
    "Output Quantities": {
        f"{problem} data output {key}": default
        for problem in ("primal", "dual")
        for key, default in (
            ("dwr loop", "last"),
            ("trigger type", "fixed"),
            ("trigger time", -1.0),
            ("patches auto mode", True),
            ("patches", 1),
        )
    },
}
_HOME = {key: section for section, keys in _SECTIONS.items() for key in keys}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Parameters:
    """The values in a .prm file, each with its line."""

    def __init__(self, text: str) -> None:
        self._values: dict[str, Default] = {}
        self._places: dict[str, str] = {}
        section, opened = "", ""
        for place, line in _statements(text):
            word, _, rest = line.partition(" ")
            match word.lower():
                case "subsection" if section:
                    raise InputError(place, f"subsection {section}, from {opened}, has no end")
                case "subsection":
                    if not rest or rest not in _SECTIONS:
                        hint = suggestion(rest, filter(None, _SECTIONS))
                        raise InputError(place, f"unknown subsection {shown(rest)}{hint}")
                    section, opened = rest, place
                case "end" if section and not rest:
                    section = ""
                case "set" if "=" in rest:
                    key, value = (part.strip() for part in rest.split("=", 1))
                    _check_key(place, section, key)
                    self._set(place, key, value)
                case _:
                    expected = "set KEY = VALUE, subsection NAME, or the end of a subsection"
                    raise InputError(place, f"expected {expected}, not {shown(line)}")
        if section:
            raise InputError(opened, f"subsection {section} has no end; is the file cut short?")

    def override(self, name: str, value: str) -> bool:
        """Sets "KEY" or "SUBSECTION/KEY"; false if that is none of a .prm file's keys."""
        *sections, key = (" ".join(part.split()) for part in re.split("[/.]", name))
        if sections and sections[0] in _SECTIONS:
            _check_key("--set", sections[0], key)
        elif sections or (key not in _HOME and " " not in key):
            return False
        _check_key("--set", _HOME.get(key, ""), key)
        self._set("--set", key, value)
        return True

    def _set(self, place: str, key: str, value: str) -> None:
        self._places[key] = place
        default, text = _SECTIONS[_HOME[key]][key], value.replace('"', " ").strip()
        if isinstance(default, bool):
            require_choice(self.place(key), text.lower(), _FLAGS)
            self._values[key] = _FLAGS[text.lower()]
        elif isinstance(default, int | float):
            number = self._number(key, text)
            if isinstance(default, int) and not number.is_integer():
                raise InputError(self.place(key), f"must be a whole number, not {shown(text)}")
            self._values[key] = type(default)(number)
        else:
            self._values[key] = text

    def _number(self, key: str, text: str) -> float:
        try:
            if math.isfinite(number := float(text.replace("\u2212", "-"))):
                return number
        except ValueError:
            pass
        raise InputError(self.place(key), f"{shown(text)} is not a number")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __getitem__(self, key: str) -> Any:
        value = self._values.get(key, _SECTIONS[_HOME[key]][key])
        if value is None:
            raise InputError(key, f"is missing from subsection {_HOME[key]}")
        return value

    def place(self, key: str) -> str:
        """The key with its line, for a message."""
        return f"{self._places[key]}: {key}" if key in self._places else f"{key} (not set)"

    def choice(self, key: str, choices: Collection[str]) -> str:
        require_choice(self.place(key), self[key], choices)
        return str(self[key])

    def options(self, key: str, owner: str, names: str) -> list[float]:
        """The numbers under ``key``: one for each of the words in ``names``."""
        numbers = [self._number(key, word) for word in self[key].split()]
        if names and len(numbers) != len(names.split()):
            cause = f"{owner} takes {len(names.split())} ({names}), not {len(numbers)}"
            raise InputError(self.place(key), cause)
        return numbers if names else []


def _statements(text: str) -> Iterator[tuple[str, str]]:
    """Each statement without its comment, and the line where it starts."""
    pending, start = "", 1
    for number, line in enumerate([*text.split("\n"), ""], 1):
        pending += line.strip()
        if pending.endswith("\\"):
            pending = pending[:-1]
            continue
        if statement := " ".join(pending.split("#")[0].split()):
            yield f"line {start}", statement
        pending, start = "", number + 1


def _check_key(place: str, section: str, key: str) -> None:
    if key not in _HOME:
        raise InputError(place, f"unknown key {shown(key)}{suggestion(key, _HOME)}")
    if _HOME[key] != section:
        home = f"in subsection {_HOME[key]}" if _HOME[key] else "outside the subsections"
        raise InputError(place, f"the key {shown(key)} belongs {home}")
