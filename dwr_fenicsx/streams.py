"""Printing that survives closed pipes, ASCII locales and control characters in users' text."""

import os
import re
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """``text`` without what could steer a terminal or spoil a file."""
    return _CONTROL.sub(" ", text).encode("utf-8", "replace").decode()


def say(text: str, stream: TextIO | None = None) -> None:
    """Print lines at once, to standard output by default."""
    write(printable(text) + "\n", stream)


def write(text: str, stream: TextIO | None = None, encoding: str | None = None) -> None:
    """Write and flush. A reader that has gone away must not cost the user a run."""
    stream = stream or sys.stdout
    if stream is None:
        return
    try:
        if encoding and hasattr(stream, "buffer"):
            stream.buffer.write(text.encode(encoding, "replace"))
        else:
            stream.write(_within(text, stream.encoding or "utf-8"))
        stream.flush()
    except OSError as error:
        # Otherwise Python's own flush at exit fails in turn.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if encoding and not isinstance(error, BrokenPipeError):
            raise  # this text is the product, not a log


def _within(text: str, encoding: str) -> str:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        letters = unicodedata.normalize("NFKD", text.replace("±", "+/-"))
        bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
        return bare.encode(encoding, "replace").decode(encoding)
    return text
