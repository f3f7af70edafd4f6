"""The cells or facets that an integral is taken over."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dwr_fenicsx.geometry.cutting import Pieces, box_of
from dwr_fenicsx.geometry.simplices import barycentric_gradients, facets_of, measures
from dwr_fenicsx.symbolic.graph import NORMAL


@dataclass(frozen=True, eq=False)
class Patches:
    """Cells or facets to integrate over: the cell of each, its corners, and its own variables."""

    cell: np.ndarray
    corners: np.ndarray
    variables: Mapping[str, np.ndarray]
    side: np.ndarray | None = None

    @classmethod
    def of_cells(cls, corners: np.ndarray, variables: Mapping[str, np.ndarray]) -> "Patches":
        return cls(np.arange(len(corners)), corners, variables)

    def facets(
        self, cell: np.ndarray, side: np.ndarray, variables: Mapping[str, np.ndarray]
    ) -> "Patches":
        """Some facets of these cells; they also know their outward normals."""
        inward = barycentric_gradients(self.corners[cell])[np.arange(len(cell)), side]
        normals = -inward / np.linalg.norm(inward, axis=1, keepdims=True)
        known = {name: value[cell] for name, value in self.variables.items()}
        known |= {**variables, **dict(zip(NORMAL, normals.T, strict=False))}
        vertices = facets_of(self.corners.shape[1])[side]
        return Patches(cell, self.corners[cell[:, None], vertices], known, side)

    def subset(self, chosen: np.ndarray) -> "Patches":
        variables = {name: values[chosen] for name, values in self.variables.items()}
        side = None if self.side is None else self.side[chosen]
        return Patches(self.cell[chosen], self.corners[chosen], variables, side)

    @cached_property
    def measures(self) -> np.ndarray:
        return measures(self.corners)

    @cached_property
    def box(self) -> dict[str, Any]:
        return {**self.variables, **box_of(self.corners)}

    def as_pieces(self, chosen: np.ndarray) -> Pieces:
        identity = np.eye(self.corners.shape[2] + 1)
        if self.side is None:
            within = np.broadcast_to(identity, (len(chosen), *identity.shape))
        else:
            within = identity[facets_of(len(identity))[self.side[chosen]]]
        corners = np.concatenate([self.corners[chosen], within], axis=2)
        return Pieces(np.arange(len(chosen)), corners, np.ones(len(chosen)))
