"""A parameter file of dwr-diffusion as the text of a case file."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path

from dwr_fenicsx.case.load import load_with_source
from dwr_fenicsx.case.toml_text import format_toml
from dwr_fenicsx.errors import InputError


def convert(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> str:
    """TOML that gives the same result as the .prm file with these ``--set`` overrides."""
    path = Path(path)
    if path.suffix.lower() != ".prm":
        raise InputError(None, "only parameter files of dwr-diffusion (.prm) convert", str(path))
    case, table = load_with_source(path, overrides)
    remarks = [case.notes[0]]
    if "exact" in table["equation"]:
        remarks.append("Source, initial and boundary values that are left out follow from exact.")
    comment = textwrap.fill(" ".join(remarks), 100, initial_indent="# ", subsequent_indent="# ")
    return f"{comment}\n{format_toml(table)}"
