"""Which of a slab's arrays are stored, and how each is laid out as the columns of a table."""

from math import prod

import numpy as np

from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.solve.model import Model, SolverGrid
from dwr_fenicsx.solve.operators import operators
from dwr_fenicsx.storage.manifest import Block

STORED = {
    "primal": ("low", 1),
    "boundary": ("fixed", 1),
    "reference": ("high", 1),
    "density": ("high", 1),
    "dual": ("high", 1),
    "dual load": ("high", 1),
    "dual start": ("high", 1),
    "moments": ("cells", 1),
    "doubt": ("cells", 1),
    "indicators": ("cells", 0),
    "out of reach": ("cells", 0),
    "roughness": ("cells", 0),
}
"""What one axis runs over (a level's unknowns, the low level's fixed ones, or cells), and which."""
REBUILT = ("entry ", "earlier ")
"""How the names of the arrays begin that every sweep computes anew."""


def degree_of(model: Model, name: str) -> int:
    return {"cells": 0, "high": model.high.degree}.get(STORED[name][0], model.low.degree)


def as_columns(grid: SolverGrid, slab: Slab, name: str) -> tuple[np.ndarray, list[int]]:
    """An array with its cells or unknowns along the rows, and its shape with -1 for them."""
    (over, axis), array = STORED[name], slab.arrays[name]
    shape = [-1 if number == axis else size for number, size in enumerate(array.shape)]
    columns = np.moveaxis(array, axis, 0).reshape(array.shape[axis], -prod(shape))
    if over == "fixed":
        fixed = _fixed(grid, slab)
        columns, given = np.zeros((len(fixed), columns.shape[1])), columns
        columns[fixed] = given
    return columns, shape


def from_columns(
    grid: SolverGrid, slab: Slab, name: str, columns: np.ndarray, shape: list[int]
) -> np.ndarray:
    if STORED[name][0] == "fixed":
        columns = columns[_fixed(grid, slab)]
    array = columns.reshape(len(columns), *(size for size in shape if size != -1))
    return np.moveaxis(array, 0, shape.index(-1)).copy()


def _fixed(grid: SolverGrid, slab: Slab) -> np.ndarray:
    ops = operators(grid, slab)
    return ops.fixed(ops.low)


def column_ranges(block: Block) -> list[slice]:
    """Where each of a block's arrays lies in its table."""
    ends = np.cumsum([-prod(shape) for _, _, shape in block.arrays]).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
