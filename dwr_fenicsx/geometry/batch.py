"""Whole cells, or pieces of cells, that take one Gauss rule together."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from dwr_fenicsx.geometry.lagrange import Basis, basis, gauss_rule


@dataclass(eq=False)
class Batch:
    """Simplices with one rule. Values on them are shaped (times, simplices, points)."""

    patch: np.ndarray
    size: np.ndarray
    variables: dict[str, np.ndarray]
    within: np.ndarray | None  # the corners, barycentric in the cell; None for whole cells
    time: np.ndarray | None = None  # for each simplex, if it exists at one time only
    restrictions: dict[int, np.ndarray] = field(default_factory=dict)

    def restriction(self, functions: Basis) -> np.ndarray:
        """For each simplex, the cell's basis in terms of its own, so that all share one table."""
        assert self.within is not None
        if functions.degree not in self.restrictions:
            nodes = _nodes(self.within.shape[1] - 1, functions.degree)
            self.restrictions[functions.degree] = functions.at(nodes @ self.within)
        return self.restrictions[functions.degree]


def _nodes(dimension: int, degree: int) -> np.ndarray:
    return basis(dimension, degree).nodes if dimension else np.ones((1, 1))


@cache
def gauss_table(dimension: int, degree: int, order: int) -> np.ndarray:
    """A simplex's own basis at its Gauss points."""
    points = gauss_rule(dimension, order)[0]
    return basis(dimension, degree).at(points) if dimension else np.ones((1, 1))
