"""Cutting simplices into pieces on which an expression is smooth and resolved."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dwr_fenicsx.geometry.lagrange import gauss_rule
from dwr_fenicsx.geometry.simplices import edges_of, squared_edge_lengths
from dwr_fenicsx.symbolic.features import Features, is_plane, straddles, too_steep
from dwr_fenicsx.symbolic.graph import SPACE, Node, coordinates, evaluate
from dwr_fenicsx.symbolic.intervals import bounds

MAX_ROUNDS = 24
MAX_PIECES = 150_000


@dataclass(frozen=True)
class Fineness:
    """How far pieces are subdivided: see ``too_steep``, and a curved level set's allowed bend."""

    span: float
    bend: tuple[float, float, float]


COARSE = Fineness(span=4.0, bend=(1e-3, 0.012, 0.08))
FINE = Fineness(span=2.5, bend=(1e-4, 0.006, 0.04))


@dataclass(frozen=True)
class Pieces:
    """Parts of some items, each a simplex at one time.

    ``corners`` holds, for each vertex, its position and then its barycentric coordinates in the
    item's cell. ``share`` is the piece's part of the item's measure.
    """

    item: np.ndarray
    corners: np.ndarray
    share: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Pieces":
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen  # take is far faster
        return Pieces(self.item.take(rows), self.corners.take(rows, axis=0), self.share.take(rows))

    def __len__(self) -> int:
        return len(self.item)

    @property
    def positions(self) -> np.ndarray:
        return self.corners[..., : self.corners.shape[-1] // 2]

    @property
    def barycentric(self) -> np.ndarray:
        return self.corners[..., self.corners.shape[-1] // 2 :]


def _joined(parts: list[Pieces]) -> Pieces:
    fields = ("item", "corners", "share")
    return Pieces(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))


def box_of(positions: np.ndarray) -> dict[str, Any]:
    """The space variables as intervals that hold each simplex."""
    columns = positions.transpose(2, 1, 0).copy()
    return {SPACE[i]: (column.min(axis=0), column.max(axis=0)) for i, column in enumerate(columns)}


class Cutter:
    """Cuts items along the features of an expression. ``variables`` has one value per item."""

    def __init__(self, found: Features, variables: dict[str, np.ndarray], fineness: Fineness):
        self._found, self._variables, self._fineness = found, variables, fineness
        self._curved = [level for level in found.levels if not is_plane(level)]
        self.spent = 0.0
        """The share of its budget of pieces that subdivision asked for."""

    def cut(self, pieces: Pieces, region: Node | None) -> Pieces:
        """The pieces, without those outside ``region``."""
        for level in self._found.levels:
            if is_plane(level):
                pieces = _clipped(pieces, self._at(level, pieces, pieces.positions))
        if self._curved or self._found.steep:
            pieces = self._subdivided(pieces, region)
        for level in self._curved:
            pieces = _clipped(pieces, self._flattened(level, pieces))
        if region is None:
            return pieces
        middles = pieces.positions.mean(axis=1, keepdims=True)
        return pieces[self._at(region, pieces, middles)[:, 0] > 0.5]

    def _at(self, node: Node, pieces: Pieces, points: np.ndarray) -> np.ndarray:
        needed = node.variables & self._variables.keys()
        values = {name: self._variables[name][pieces.item, None] for name in needed}
        return np.broadcast_to(evaluate([node], values | coordinates(points))[0], points.shape[:2])

    def _subdivided(self, pieces: Pieces, region: Node | None) -> Pieces:
        order = pieces.corners.shape[1] - 1
        done: list[Pieces] = []
        for _ in range(MAX_ROUNDS if order else 0):
            rough = self._rough(pieces, region)
            count = np.count_nonzero(rough)
            self.spent = (sum(map(len, done)) + len(pieces) + count * (2**order - 1)) / MAX_PIECES
            if not count or self.spent > 1:
                break
            done.append(pieces[~rough])
            pieces = pieces[rough]
            for _ in range(order):
                pieces = _bisected(pieces)
        return _joined([*done, pieces])

    def _rough(self, pieces: Pieces, region: Node | None) -> np.ndarray:
        found, positions = self._found, pieces.positions
        box = {name: value[pieces.item] for name, value in self._variables.items()}
        box |= box_of(positions)
        hulls = bounds([*found.arguments, *self._curved, *([region] if region else [])], box)
        rough = np.zeros(len(pieces), dtype=bool)
        for node, hull in zip(found.steep, hulls, strict=False):
            rough |= too_steep(node.op, hull, self._fineness.span)
        for level, hull in zip(self._curved, hulls[len(found.steep) :], strict=False):
            near = np.flatnonzero(straddles(hull, plane=False) & ~rough)
            rough[near] = self._bent(level, pieces[near])
        return rough & (hulls[-1][1] > 0.5) if region else rough

    def _bends(self, level: Node, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """The values at the vertices, and how far those at the edges' middles are from linear."""
        positions = pieces.positions
        first, second = edges_of(positions.shape[1]).T
        ends = self._at(level, pieces, positions)
        middles = self._at(level, pieces, (positions[:, first] + positions[:, second]) / 2)
        return ends, middles - (ends[:, first] + ends[:, second]) / 2

    def _bent(self, level: Node, pieces: Pieces) -> np.ndarray:
        ends, bends = self._bends(level, pieces)
        allowed = self._fineness.bend[ends.shape[1] - 2] * np.ptp(ends, axis=1)
        return np.abs(bends).max(axis=1) > allowed

    def _flattened(self, level: Node, pieces: Pieces) -> np.ndarray:
        """Vertex values of a plane that cuts off as much of a piece as a curved level set does."""
        ends, bends = self._bends(level, pieces)
        vertices = ends.shape[1]
        fitted = ends + bends @ _nearest_linear(vertices)
        near = np.abs(ends).min(axis=1) <= np.ptp(ends, axis=1)
        fitted = np.where(near[:, None], fitted, ends)
        cut = np.flatnonzero((fitted.min(axis=1) < 0) & (fitted.max(axis=1) > 0))
        if len(cut):
            fitted[cut] += self._mean_on_plane(level, pieces[cut], fitted[cut])[:, None]
        return fitted

    def _mean_on_plane(self, level: Node, pieces: Pieces, plane: np.ndarray) -> np.ndarray:
        """In each piece, where the linear function with the vertex values ``plane`` is zero."""
        count, vertices = plane.shape
        tagged = np.concatenate([pieces.positions, plane[..., None]], axis=2)
        parts = _clipped(Pieces(np.arange(count), tagged, np.ones(count)), plane)
        heights = parts.corners[..., -1] / np.ptp(plane, axis=1)[parts.item, None]
        on = np.abs(heights) < 1e-12
        above = (on.sum(axis=1) == vertices - 1) & (heights.sum(axis=1) > 0)
        parts, areas = parts[above], parts.share[above] / heights[above].sum(axis=1)
        faces = parts.corners[on[above], :-1].reshape(-1, vertices - 1, tagged.shape[2] - 1)
        points, weights = gauss_rule(vertices - 2, 2)
        means = np.nan_to_num(self._at(level, pieces[parts.item], points @ faces) @ weights)
        whole = np.bincount(parts.item, areas, count)
        return np.bincount(parts.item, areas * means, count) / np.where(whole > 0, whole, 1)


@cache
def _nearest_linear(vertices: int) -> np.ndarray:
    """Row e: the vertex values of the L2 projection of edge e's quadratic bubble."""
    points, weights = gauss_rule(vertices - 1, 3)
    first, second = edges_of(vertices).T
    weighted = weights[:, None] * points
    bubbles = 4 * points[:, first] * points[:, second]
    return bubbles.T @ weighted @ np.linalg.inv(points.T @ weighted)


def _split(pieces: Pieces, first: Any, second: Any, along: np.ndarray) -> Pieces:
    """Both halves of each piece, split on one edge; first those with the vertex ``first``."""
    rows: Any = np.arange(len(pieces)) if np.ndim(first) else slice(None)
    start = pieces.corners[rows, first]
    point = start + along[:, None] * (pieces.corners[rows, second] - start)
    halves = np.concatenate([pieces.corners, pieces.corners])
    halves[: len(pieces)][rows, second] = halves[len(pieces) :][rows, first] = point
    share = np.concatenate([pieces.share * along, pieces.share * (1 - along)])
    return Pieces(np.concatenate([pieces.item, pieces.item]), halves, share)


def _bisected(pieces: Pieces) -> Pieces:
    lengths = squared_edge_lengths(pieces.positions)
    longest = (lengths * (1 + 1e-6 * np.arange(lengths.shape[1]))).argmax(axis=1)
    first, second = edges_of(pieces.corners.shape[1])[longest].T
    return _split(pieces, first, second, np.full(len(pieces), 0.5))


def _clipped(pieces: Pieces, values: np.ndarray) -> Pieces:
    """Pieces on none of which the linear function with these vertex values changes sign."""
    columns = values.T.copy()
    crossed = straddles((columns.min(axis=0), columns.max(axis=0)))
    crossed &= np.isfinite(columns.sum(axis=0))
    if not crossed.any():
        return pieces
    untouched, pieces, values = pieces[~crossed], pieces[crossed], values.compress(crossed, axis=0)
    for first, second in edges_of(values.shape[1]):
        cut = np.sign(values[:, first]) * np.sign(values[:, second]) < 0
        near = values.compress(cut, axis=0)
        far, along = near.copy(), near[:, first] / (near[:, first] - near[:, second])
        near[:, second] = far[:, first] = 0
        pieces = _joined([pieces[~cut], _split(pieces[cut], first, second, along)])
        values = np.concatenate([values.compress(~cut, axis=0), near, far])
    return _joined([untouched, pieces])
