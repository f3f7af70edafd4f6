"""Finding the cells that hold points, across ranks."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

from dwr_fenicsx.errors import RunError
from dwr_fenicsx.geometry.bisection import cell_vertices
from dwr_fenicsx.geometry.simplices import barycentric_gradients

_CHUNK = 20_000


@dataclass(frozen=True)
class Found:
    """For each point, the row of its cell in a table, and its barycentric coordinates there."""

    rows: np.ndarray
    barycentric: np.ndarray


def deepest(point: np.ndarray, barycentric: np.ndarray, count: int) -> np.ndarray:
    """Of the candidate pairs, for each of ``count`` points the one furthest inside; else -1."""
    depth = barycentric.T.copy().min(axis=0)
    best = np.full(count, -np.inf)
    np.maximum.at(best, point, depth)
    winners = np.flatnonzero(depth == best[point])
    chosen = np.full(count, -1)
    chosen[point[winners]] = winners
    return chosen


class Locator:
    """Searches the first ``count`` cells of a dolfinx mesh; the ranks of ``comm`` have the rest."""

    def __init__(self, comm: MPI.Comm, mesh: dolfinx.mesh.Mesh, count: int, padding: float) -> None:
        self._comm, self._dimension = comm, mesh.topology.dim
        corners = mesh.geometry.x[:, : self._dimension][cell_vertices(mesh)[:count]]
        self._origins, self._gradients = corners[:, 0], barycentric_gradients(corners)
        cells = np.arange(count, dtype=np.int32)
        self._tree = dolfinx.geometry.bb_tree(
            mesh, self._dimension, padding=padding, entities=cells
        )
        if comm.size > 1:
            lower, upper = corners.min((0, 1), initial=np.inf), corners.max((0, 1), initial=-np.inf)
            self._boxes = comm.allgather((lower - padding, upper + padding))

    def find(self, points: np.ndarray, table: np.ndarray) -> Found:
        """``table`` has a row for each cell here. Every point is found once. Collective."""
        if self._comm.size == 1:
            point, cell, barycentric = self._search(points)
            rows = table[cell]
        else:
            point, rows, barycentric = self._ask_around(points, table)
        chosen = deepest(point, barycentric, len(points))
        if (chosen < 0).any() or barycentric[chosen].min(initial=0) < -1e-2:
            raise RunError(
                "a point lies in no cell: are the cells too small for their coordinates?"
            )
        return Found(rows[chosen], barycentric[chosen])

    def _ask_around(self, points: np.ndarray, table: np.ndarray) -> list[np.ndarray]:
        near = [np.flatnonzero(((points >= a) & (points <= b)).all(axis=1)) for a, b in self._boxes]
        questions = self._comm.alltoall([points[chosen] for chosen in near])
        found = map(self._search, questions)
        answers = self._comm.alltoall([(point, table[cell], at) for point, cell, at in found])
        answers = [
            (asked[point], *rest) for asked, (point, *rest) in zip(near, answers, strict=True)
        ]
        return [np.concatenate(column) for column in zip(*answers, strict=True)]

    def _search(self, points: np.ndarray) -> list[np.ndarray]:
        """Each point that is near a cell here, with its best cell and its coordinates in it."""
        results = [(np.arange(0), np.arange(0), np.zeros((0, self._dimension + 1)))]
        for first in range(0, len(points) if len(self._origins) else 0, _CHUNK):
            chunk = points[first : first + _CHUNK]
            padded = np.zeros((len(chunk), 3))
            padded[:, : self._dimension] = chunk
            hits = dolfinx.geometry.compute_collisions_points(self._tree, padded)
            point, cell = np.repeat(np.arange(len(chunk)), np.diff(hits.offsets)), hits.array
            offset = chunk.take(point, axis=0) - self._origins.take(cell, axis=0)
            at = np.einsum("nvd,nd->nv", self._gradients.take(cell, axis=0), offset)
            at[:, 0] += 1
            chosen = deepest(point, at, len(chunk))
            chosen = chosen[chosen >= 0]
            results.append((first + point[chosen], cell[chosen], at[chosen]))
        return [np.concatenate(column) for column in zip(*results, strict=True)]
