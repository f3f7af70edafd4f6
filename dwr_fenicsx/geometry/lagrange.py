"""Lagrange bases and Gauss rules on the reference simplex, in barycentric coordinates."""

from functools import cache, cached_property
from math import comb

import basix
import basix.ufl
import numpy as np

from dwr_fenicsx.symbolic.symbols import CELL_NAMES


def _barycentric(points: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - points.sum(axis=1), points])


@cache
def gauss_rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Interior points, and positive weights that sum to 1."""
    if dimension == 0:
        return np.ones((1, 1)), np.ones(1)
    compact = dimension > 1 and degree <= 15
    kind = basix.QuadratureType.xiao_gimbutas if compact else basix.QuadratureType.gauss_jacobi
    cell = basix.CellType[CELL_NAMES[dimension]]
    points, weights = map(np.asarray, basix.make_quadrature(cell, max(degree, 1), kind))
    return _barycentric(points), weights / weights.sum()


class Basis:
    """The Lagrange basis of one cell, in dolfinx's order."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        self.element = basix.ufl.element(
            "Lagrange", CELL_NAMES[dimension], degree, discontinuous=degree == 0
        )
        self.nodes = _barycentric(np.asarray(self.element.basix_element.points))
        self.size = len(self.nodes)
        self._from_monomials = np.linalg.inv(self._monomials(self.nodes).T)

    def _monomials(self, points: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(points.T)
        table = np.ones((1, len(points)))
        for order in range(1, self.degree + 1):
            # In this order, those of the last degree that hold no earlier factor come last.
            counts = [comb(order - 1 + later, later) for later in range(self.dimension, -1, -1)]
            lower, table, first = table, np.empty((sum(counts), len(points))), 0
            for column, count in zip(columns, counts, strict=True):
                np.multiply(lower[-count:], column, out=table[first : first + count])
                first += count
        return table

    def at(self, points: np.ndarray) -> np.ndarray:
        """Every basis function at barycentric points of any shape; faster than basix on many."""
        values = self._monomials(points.reshape(-1, self.dimension + 1)).T @ self._from_monomials
        return values.reshape(*points.shape[:-1], self.size)

    @cached_property
    def mass(self) -> np.ndarray:
        """For a cell of measure 1."""
        points, weights = gauss_rule(self.dimension, 2 * self.degree)
        table = self.at(points)
        return table.T @ (weights[:, None] * table)

    @cached_property
    def inverse_mass(self) -> np.ndarray:
        return np.linalg.inv(self.mass)

    @cached_property
    def slopes(self) -> np.ndarray:
        """Entry (k, i, j) is the derivative of function j along reference axis k at node i."""
        return np.asarray(self.element.tabulate(1, np.ascontiguousarray(self.nodes[:, 1:])))[1:]

    @cached_property
    def on_facet(self) -> np.ndarray:
        """Entry (f, i) tells whether node i lies on facet f."""
        return np.abs(self.nodes.T) < 1e-12


@cache
def basis(dimension: int, degree: int) -> Basis:
    return Basis(dimension, degree)


class MixedBasis:
    """The bases of several scalar components, one after the other, as dolfinx mixes them."""

    def __init__(self, dimension: int, degrees: tuple[int, ...]) -> None:
        self.parts = [basis(dimension, degree) for degree in degrees]
        elements = [part.element for part in self.parts]
        self.element = elements[0] if len(degrees) == 1 else basix.ufl.mixed_element(elements)
        sizes = [part.size for part in self.parts]
        self.size = sum(sizes)
        self.columns = [slice(sum(sizes[:i]), sum(sizes[: i + 1])) for i in range(len(sizes))]
        self.component = np.repeat(np.arange(len(sizes)), sizes)
        self.nodes = np.concatenate([part.nodes for part in self.parts])

    def at(self, points: np.ndarray, components: np.ndarray) -> np.ndarray:
        """Every function at barycentric points, where each point asks for one component."""
        if len(self.parts) == 1:
            return self.parts[0].at(points)
        values = np.hstack([part.at(points) for part in self.parts])
        return values * (components[:, None] == self.component)

    def at_nodes_of(self, other: "MixedBasis") -> np.ndarray:
        """The interpolation into another basis with as many components."""
        return self.at(other.nodes, other.component)


@cache
def mixed_basis(dimension: int, degrees: tuple[int, ...]) -> MixedBasis:
    return MixedBasis(dimension, degrees)
