"""Writing files whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


def write_pieces(path: Path, pieces: Iterable[bytes | memoryview]) -> None:
    """Write a file. An error names it, which one from a full disk otherwise would not."""
    try:
        with path.open("wb") as file:
            file.writelines(pieces)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def replace_file(path: Path, content: str | bytes) -> None:
    """Replace a file atomically: readers see the old one or the new one."""
    draft = path.with_name(f".{path.name}.part")
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        write_pieces(draft, [data])
        os.replace(draft, path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
