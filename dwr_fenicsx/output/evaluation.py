"""Values of a finite element function at chosen points of chosen cells."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from dolfinx.fem import Function

_CHUNK = 2000


def degree_of(function: "Function") -> int:
    return int(function.function_space.element.basix_element.degree)


def cell_values(function: "Function", cells: np.ndarray) -> np.ndarray:
    """The values of a function that is constant in each cell."""
    return function.x.array[function.function_space.dofmap.list[cells, 0]]


def values_at(function: "Function", cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Values shaped (cells, points), from barycentric ``weights``.

    Those are shaped (points, vertices) if all cells share them, and else (cells, points, vertices).
    """
    space = function.function_space
    coefficients = function.x.array[space.dofmap.list[cells]]
    if weights.ndim == 2:
        return coefficients @ _basis(space, weights).T
    values = np.empty(weights.shape[:2])
    for first in range(0, len(cells), _CHUNK):
        part = slice(first, first + _CHUNK)
        values[part] = np.einsum("cpb,cb->cp", _basis(space, weights[part]), coefficients[part])
    return values


def _basis(space: Any, weights: np.ndarray) -> np.ndarray:
    reference = np.ascontiguousarray(weights[..., 1:]).reshape(-1, weights.shape[-1] - 1)
    return space.element.basix_element.tabulate(0, reference).reshape(*weights.shape[:-1], -1)
