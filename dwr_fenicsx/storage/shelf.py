"""The folder of checkpoints. One is whole once its manifest is there, which is written last.

Files never change, so a checkpoint may list those of an earlier one instead of repeating them.
"""

import os
import re
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dwr_fenicsx.storage.manifest import MANIFEST, DamagedError, Manifest, encode

if TYPE_CHECKING:
    from mpi4py import MPI

FOLDER = "checkpoint"
_DRAFT = f"{MANIFEST}.part"
_OURS = re.compile(r"(mesh|block)_\d+_\d+\.(h5|bp)|shape\.npz|manifest\.json(\.part)?")
_PIECE = 2**20


class Shelf:
    """The numbered checkpoints of an output folder. Files are named relative to ``path``."""

    def __init__(self, output: Path) -> None:
        self.path = output / FOLDER

    def _folders(self) -> list[Path]:
        found = self.path.iterdir() if self.path.is_dir() else ()
        return sorted(path for path in found if re.fullmatch(r"[0-9]{6}", path.name))

    def newest_first(self) -> list[Path]:
        return [folder for folder in self._folders()[::-1] if (folder / MANIFEST).exists()]

    def new_folder(self) -> str:
        name = f"{max((int(folder.name) for folder in self._folders()), default=0) + 1:06d}"
        (self.path / name).mkdir(parents=True)
        return name

    def seal(self, name: str, manifest: Manifest, durable: bool) -> None:
        draft = self.path / name / _DRAFT
        try:
            draft.write_bytes(encode(manifest))
            if durable:
                _flush(draft)
            draft.replace(draft.with_name(MANIFEST))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(draft)) from None
        if durable:
            with suppress(OSError):  # not every file system can flush a folder
                _flush(draft.parent)
                _flush(self.path)

    def flush(self, file: str) -> None:
        for path in _parts(self.path / file):
            _flush(path)

    def checksum(self, file: str) -> int:
        value = 0
        for path in _parts(self.path / file):
            with path.open("rb") as opened:
                while piece := opened.read(_PIECE):
                    value = zlib.crc32(piece, value)
        return value

    def verify(self, comm: "MPI.Comm", manifest: Manifest, files: Iterable[str]) -> None:
        """Raises DamagedError. A damaged file can crash the library that opens it. Collective."""
        faults = []
        for file in sorted(files)[comm.rank :: comm.size]:
            try:
                if self.checksum(file) != manifest.checksums[file]:
                    faults.append(f"{file} is damaged")
            except FileNotFoundError:
                faults.append(f"{file} is missing")
        if faults := comm.allreduce(faults):
            raise DamagedError(min(faults))

    def keep_only(self, kept: dict[str, Manifest]) -> None:
        """Remove all other checkpoints, but for the files that these need."""
        needed = {file for manifest in kept.values() for file in manifest.checksums}
        others = [folder for folder in self._folders() if folder.name not in kept]
        for folder in others:
            (folder / MANIFEST).unlink(missing_ok=True)
        for folder in others:
            self.empty(folder.name, needed)

    def empty(self, name: str, needed: Iterable[str] = ()) -> None:
        spared = {self.path / file for file in needed}
        for path in list((self.path / name).iterdir()):
            if _OURS.fullmatch(path.name) and path not in spared:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        with suppress(OSError):
            (self.path / name).rmdir()
            self.path.rmdir()


def _parts(path: Path) -> Iterator[Path]:
    """An ADIOS2 file is a folder."""
    if path.is_dir():
        yield from sorted(part for part in path.iterdir() if not part.name.startswith("."))
    else:
        yield path


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
