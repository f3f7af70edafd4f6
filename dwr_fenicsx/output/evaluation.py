"""Values of a finite element function at chosen points of chosen cells."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dwr_fenicsx.geometry.bisection import cell_vertices
from dwr_fenicsx.problem.domain import Domain

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from dolfinx.mesh import Mesh

_CHUNK = 2000


def owned_vertices(mesh: "Mesh", domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """This rank's points, and the point numbers of the cells that it owns.

    The points are where the cells are straight, which on a ball is before ``domain.place``.
    """
    dimension = mesh.topology.dim
    count = mesh.topology.index_map(dimension).size_local
    points = mesh.geometry.x[:, :dimension]
    return domain.sphere.pull_back(points) if domain.sphere else points, cell_vertices(mesh)[:count]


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
