"""The example cases that ship with the program. Imports no FEniCSx, so listing them is quick."""

import os
import tomllib
from pathlib import Path
from typing import Any

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.values import suggestion

FOLDER = Path(__file__).parents[1] / "examples"


def _examples() -> dict[str, dict[str, Any]]:
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text(encoding="utf-8")) for path in paths}


def list_examples() -> dict[str, str]:
    """The title of each example, by name."""
    return {name: table["title"] for name, table in _examples().items()}


def copy_example(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copies an example into a folder, and returns its files there, the case file first.

    Nothing is overwritten. A mesh file that is already there, unchanged, is used as it is.
    """
    examples, name, folder = _examples(), name.removesuffix(".toml"), Path(folder)
    if name not in examples:
        hint = suggestion(name, examples) or f"; there are {', '.join(examples)}"
        raise InputError(name, f"there is no such example{hint}")
    names = [f"{name}.toml", *filter(None, [examples[name]["mesh"].get("file")])]
    contents = {folder / name: (FOLDER / name).read_bytes() for name in names}
    created: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, data in contents.items():
            if path.suffix != ".toml" and path.is_file() and path.read_bytes() == data:
                continue
            with path.open("xb") as stream:
                created.append(path)
                stream.write(data)
    except OSError as error:
        for path in created:
            path.unlink()
        cause = f"cannot be written: {(error.strerror or str(error)).lower()}"
        if isinstance(error, FileExistsError):
            cause = "already exists, and is left as it is; move it or use another folder"
        raise InputError(None, cause, str(error.filename or folder)) from None
    return list(contents)
