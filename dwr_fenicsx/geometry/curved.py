"""Cells that are curved: for each, a polynomial from the straight cell onto its true shape."""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from dwr_fenicsx.symbolic.symbols import CELL_NAMES

MAX_DEGREE = 10


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """Barycentric points that determine a polynomial of this degree on a simplex.

    They are the same under every permutation of the corners, and those on a facet are the
    facet's own lattice. So neighbours that agree at these points agree everywhere between.
    """
    points = basix.create_lattice(
        basix.CellType[CELL_NAMES[dimension]],
        degree,
        basix.LatticeType.gll,
        True,
        basix.LatticeSimplexMethod.isaac,
    )
    weights = np.column_stack([1 - np.sum(points, axis=1), points])
    return np.where(weights < 1e-12, 0.0, weights)


@dataclass(frozen=True, eq=False)
class CurvedCells:
    """The true shapes of those cells of a mesh that are not straight.

    Attributes:
        degree: of the polynomials, at most ``MAX_DEGREE``.
        cells: the numbers of the curved cells, ascending.
        corners: their corners in the mesh's order, of shape (cells, dimension + 1, dimension).
        nodes: where ``lattice(dimension, degree) @ corners`` truly lie.
        gaps: for each, the furthest that it strays from the part's surfaces, as a length.
            It is zero where the polynomials themselves are the part, as in a mesh file.
    """

    degree: int
    cells: np.ndarray
    corners: np.ndarray
    nodes: np.ndarray
    gaps: np.ndarray

    @classmethod
    def among(cls, corners: np.ndarray, nodes: np.ndarray, degree: int) -> "CurvedCells | None":
        """From the corners and the nodes of all cells of a mesh; None if all are straight."""
        straight = lattice(corners.shape[2], degree) @ corners
        rounding = 1e-12 * np.ptp(corners, axis=1).max(axis=1)
        rounding += 64 * np.spacing(np.abs(corners).max())
        cells = np.flatnonzero(np.abs(nodes - straight).max(axis=(1, 2)) > rounding)
        if not len(cells):
            return None
        return cls(degree, cells, corners[cells], nodes[cells], np.zeros(len(cells)))

    def least_stretch(self) -> np.ndarray:
        """For each cell, the least ratio of true to straight volume. Below zero, it is tangled."""
        dimension = self.corners.shape[2]
        cell = basix.CellType[CELL_NAMES[dimension]]
        own, samples = (lattice(dimension, n)[:, 1:].copy() for n in (self.degree, 2 * self.degree))
        tabulate = basix.polynomials.tabulate_polynomial_set
        values = tabulate(cell, basix.PolysetType.standard, self.degree, 0, own)[0]
        slopes = tabulate(cell, basix.PolysetType.standard, self.degree, 1, samples)[1:]
        slopes = np.linalg.solve(values, slopes).transpose(2, 0, 1).reshape(-1, len(own))
        least = np.empty(len(self.cells))
        for start in range(0, len(least), 256):
            rows = slice(start, start + 256)
            origins = self.corners[rows, :1]
            true = slopes @ (self.nodes[rows] - origins)
            volumes = np.linalg.det(true.reshape(len(origins), -1, dimension, dimension))
            straight = np.linalg.det(self.corners[rows, 1:] - origins)
            least[rows] = (volumes / straight[:, None]).min(axis=1)
        return least
