"""The curved cells of a finished run, which its stored solution needs to take its true shape."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dwr_fenicsx.geometry.curved import CurvedCells
from dwr_fenicsx.geometry.curved_map import CurvedMap

FILE = "shape.npz"


def write_shape(path: Path, curved: CurvedCells, stored_numbers: np.ndarray) -> None:
    """``stored_numbers`` gives each cell of the first mesh the number that it has in the files."""
    np.savez(
        path, count=len(stored_numbers), **vars(replace(curved, cells=stored_numbers[curved.cells]))
    )


def read_shape(path: Path) -> CurvedMap:
    with np.load(path) as stored:
        arrays = (stored[name] for name in ("cells", "corners", "nodes", "gaps"))
        return CurvedMap(CurvedCells(int(stored["degree"]), *arrays), int(stored["count"]))
