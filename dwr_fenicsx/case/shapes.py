"""Boxes and L-shapes, as simplices between grid lines."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from dwr_fenicsx.problem.domain import Domain


def box(lines: Sequence[np.ndarray]) -> Domain:
    """Each block between the lines becomes the 1, 2 or 6 simplices around its rising diagonal."""
    shape = [len(positions) for positions in lines]
    dimension = len(shape)
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, dimension)
    lowest = np.arange(len(points)).reshape(shape)[(slice(-1),) * dimension].ravel()
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(dimension)]
    walks = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    return Domain(points, (lowest[:, None, None] + walks).reshape(-1, dimension + 1))


def lshape(lines: Sequence[np.ndarray]) -> Domain:
    """The box without the part where both x and y exceed 1/2, which must be grid lines."""
    whole = box(lines)
    middles = whole.points[whole.cells, :2].mean(axis=1)
    kept = whole.cells[(middles < 0.5).any(axis=1)]
    used, cells = np.unique(kept, return_inverse=True)
    return Domain(whole.points[used], cells.reshape(kept.shape))
