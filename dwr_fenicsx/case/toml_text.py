"""TOML text to tables and back."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.values import shown

_MAX_NESTING = 8
_HINTS = {
    r"[“”„‘’]": "use straight quotes",
    r"\\": "write paths with /, or in single quotes",
    r"^\s*[^\s=\"'#]*[^\x00-\x7f][^\s=]*\s*=": "a key with accents needs quotes",
    r"= *-?\d+,\d": "the decimal mark is a point",
    r"(?<![\d\"'])\.\d|\d\.(?!\d)": "a point needs digits on both sides, as in 0.5 or 1.0e-3",
    r"= *(True|False|TRUE|FALSE)\b": "write true or false",
    r"^\s*\[boundary\]": "write [[boundary]] for each entry",
    r"=[^\"']*[A-Za-z*/(][^\"']*$": "text and formulas need quotes",
}


def parse_toml(text: str) -> dict[str, Any]:
    # Spaces pasted from web pages and word processors look like any other.
    text = text.replace("\u00a0", " ").replace("\u200b", "")
    if re.search(rf"^[ \t\[]*(?:[\w\"' -]+\.){{{4 * _MAX_NESTING}}}", text, re.MULTILINE):
        raise InputError(None, "its keys nest too deeply")  # tomllib is quadratic in these
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(None, "its lists or tables nest too deeply") from None
    except ValueError as error:
        raise _syntax_error(text, str(error)) from None
    if not table:
        raise InputError(None, "the file sets no keys")
    return table


def _syntax_error(text: str, message: str) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return InputError(None, f"not valid TOML: {message}")
    line = text.split("\n")[int(place[1]) - 1][:1000]
    cause = message[: place.start()].replace("Cannot overwrite a value", "A key is given twice")
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line.split("#")[0])]
    hints = [] if "key is given twice" in cause else hints[:1]
    quoted = shown(line)[1:-1]
    return InputError(f"line {place[1]}", "; ".join([f"not valid TOML: {cause}: {quoted}", *hints]))


def format_toml(table: Mapping[str, Any]) -> str:
    """A case file's table as text, with one section per table."""
    lines, sections = [], []
    for name, value in table.items():
        if name in ("field", "table"):
            sections += [(f"[{name}.{_pair(own, 0)[:-4]}]", entry) for own, entry in value.items()]
        elif isinstance(value, Mapping):
            sections += [(f"[{name}]", value)] if value or name == "time" else []
        elif isinstance(value, list):
            sections += [(f"[[{name}]]", entry) for entry in value]
        else:
            lines.append(_pair(name, value))
    for header, section in sections:
        lines += ["", header, *(_pair(key, value) for key, value in section.items())]
    return "\n".join(lines).lstrip("\n") + "\n"


def format_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(key, entry) for key, entry in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _pair(key: str, value: Any) -> str:
    name = key if re.fullmatch("[A-Za-z0-9_-]+", key) else format_value(key)
    return f"{name} = {format_value(value)}"
