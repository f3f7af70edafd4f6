"""Whole cells, or pieces of cells, that take one Gauss rule together."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from dwr_fenicsx.geometry.lagrange import Basis, basis, gauss_rule
from dwr_fenicsx.geometry.simplices import facets_of

_MIXING = np.exp(np.sin(np.arange(1.0, 17.0) ** 2))
"""Unrelated numbers, so that two pieces give the same sum only if they are the same."""


@dataclass(eq=False)
class Batch:
    """Simplices with one rule. Values on them are shaped (times, simplices, points)."""

    patch: np.ndarray
    size: np.ndarray
    variables: dict[str, np.ndarray]
    within: np.ndarray | None  # the corners, barycentric in the cell; None for whole cells
    time: np.ndarray | None = None  # for each simplex, if it exists at one time only
    restrictions: dict[Basis, np.ndarray] = field(default_factory=dict)

    @property
    def columns(self) -> slice | np.ndarray:
        """Picks the patches of whole cells. A slice, where that will do, is much faster."""
        first, last = self.patch[0], self.patch[-1]
        is_range = self.time is None and last - first + 1 == len(self.patch)
        return (
            slice(first, last + 1) if is_range and (np.diff(self.patch) == 1).all() else self.patch
        )

    def restriction(self, functions: Basis) -> np.ndarray:
        """For each simplex, the basis of its cell or facet in terms of its own.

        So all share one table.
        """
        assert self.within is not None
        if functions not in self.restrictions:
            within, vertices = self.within, self.within.shape[1]
            if functions.dimension + 1 < within.shape[2]:  # drop the vertex opposite the facet
                opposite = np.abs(within).sum(axis=1).argmin(axis=1)
                within = np.take_along_axis(within, facets_of(vertices + 1)[opposite, None], 2)
            nodes = _nodes(vertices - 1, functions.degree)
            # Bisection makes the same few pieces of many cells, at many times.
            keys = within.reshape(len(within), -1) @ _MIXING[: within[0].size]
            _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
            self.restrictions[functions] = functions.at(nodes @ within[first])[kind]
        return self.restrictions[functions]


def _nodes(dimension: int, degree: int) -> np.ndarray:
    return basis(dimension, degree).nodes if dimension else np.ones((1, 1))


@cache
def gauss_table(dimension: int, degree: int, order: int) -> np.ndarray:
    """A simplex's own basis at its Gauss points."""
    points = gauss_rule(dimension, order)[0]
    return basis(dimension, degree).at(points) if dimension else np.ones((1, 1))
