"""Values of expressions at points spread inside the first grid's cells or facets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.problem.values import shown_point
from dwr_fenicsx.symbolic.graph import Node, coordinates, evaluate

INSET = 1e-6
"""Samples keep this far inside, so that a coefficient may vanish on the boundary."""
# Multiples of these fill a cube evenly, and never land on a round number.
STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0]) % 1
_TIMES = 7
_CHUNK = 400_000


@dataclass(frozen=True)
class Samples:
    """``values`` is shaped (times, simplices, points, expressions)."""

    values: np.ndarray
    points: np.ndarray
    times: np.ndarray | None

    def first(self, wrong: np.ndarray) -> tuple[np.ndarray, str]:
        """The values at the first wrong sample, and words for where it is."""
        time, simplex, point = np.unravel_index(wrong.argmax(), wrong.shape)
        when = None if self.times is None else self.times[time]
        return self.values[time, simplex, point], place_text(self.points[simplex, point], when)


def place_text(point: np.ndarray, time: float | None) -> str:
    return f"at {shown_point(point, 7)}" + ("" if time is None else f" and t = {time:.7g}")


def sample(
    problem: Problem, nodes: Sequence[Node], facets: np.ndarray | None = None, density: int = 0
) -> Iterator[Samples]:
    """On all cells or on some boundary facets: near each vertex, and about ``density`` in all."""
    domain = problem.domain
    simplices = domain.cells if facets is None else domain.side_points[facets]
    cells = np.arange(len(simplices)) if facets is None else domain.sides[0][facets]
    start, end = problem.interval
    shares = np.array([INSET, 1 - INSET, *(np.arange(1, _TIMES - 1) * STRIDES[3] % 1)])
    timed = any(node.varies_in_time for node in nodes)
    times = start + (end - start) * np.sort(shares)[: None if timed else 1]
    weights = _weights(simplices.shape[1], max(density // max(len(simplices), 1), 1))
    step = max(_CHUNK // (len(weights) * len(times)), 1)
    needed = frozenset[str]().union(*(node.variables for node in nodes))
    for first in range(0, len(simplices), step):
        corners = domain.points[simplices[first : first + step]]
        points = corners[:, :1] + weights @ (corners - corners[:, :1])
        points = domain.place(points, cells[first : first + step])
        known = {
            name: values[cells[first : first + step], None]
            for name, values in domain.cell_variables.items()
            if name in needed
        }
        found = evaluate(nodes, {**known, **coordinates(points), "t": times[:, None, None]})
        shape = (len(times), *points.shape[:2])
        values = np.stack([np.broadcast_to(value, shape) for value in found], axis=-1)
        yield Samples(values, points, times if timed else None)


def _weights(vertices: int, inner: int) -> np.ndarray:
    cuts = np.sort(np.arange(1, inner + 1)[:, None] * STRIDES[: vertices - 1] % 1, axis=1)
    spread = np.diff(cuts, axis=1, prepend=0.0, append=1.0)
    return np.concatenate([spread, (1 - INSET) * np.eye(vertices) + INSET * spread[0]])
