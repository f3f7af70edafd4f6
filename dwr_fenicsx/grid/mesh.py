"""A slab's mesh at rest: plain arrays, cheap to keep and to send."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np


@dataclass(frozen=True)
class Part:
    """One rank's share of a mesh.

    ``cells`` number the points of all ranks in rank order. ``roots`` names the cell of the first
    mesh in which each cell lies, which carries its groups.
    """

    points: np.ndarray
    cells: np.ndarray
    roots: np.ndarray

    @classmethod
    def empty(cls, dimension: int) -> "Part":
        numbers = np.zeros((0, dimension + 1), dtype=np.int64)
        return cls(np.zeros((0, dimension)), numbers, numbers[:, 0])

    @classmethod
    def joined(cls, parts: list["Part"]) -> "Part":
        names = ("points", "cells", "roots")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(eq=False)
class Mesh:
    """An immutable mesh. All ranks know it; those of the group ``owner`` hold its parts."""

    cells: int
    owner: int
    part: Part | None


def send_rows(comm: MPI.Comm, ranks: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Send row i of each array to ``ranks[i]``; return what arrives, in rank order. Collective."""
    if comm.size == 1:
        return list(arrays)
    parcels = [[array[ranks == rank] for array in arrays] for rank in range(comm.size)]
    return [np.concatenate(rows) for rows in zip(*comm.alltoall(parcels), strict=True)]


def balanced(comm: MPI.Comm, part: Part) -> Part:
    """The same mesh, cut by planes into equal shares, one for each rank. Collective."""
    if comm.size == 1:
        return part
    ranks = _bisect_coordinates(comm, _midpoints(comm, part))
    return Part(part.points, *send_rows(comm, ranks, part.cells, part.roots))


def _midpoints(comm: MPI.Comm, part: Part) -> np.ndarray:
    ends = np.cumsum(comm.allgather(len(part.points)))
    wanted, position = np.unique(part.cells, return_inverse=True)
    asked = comm.alltoall(np.split(wanted, np.searchsorted(wanted, ends[:-1])))
    first = ends[comm.rank] - len(part.points)
    points = np.concatenate(comm.alltoall([part.points[numbers - first] for numbers in asked]))
    return points[position.reshape(part.cells.shape)].mean(axis=1)


def _bisect_coordinates(comm: MPI.Comm, points: np.ndarray) -> np.ndarray:
    """Recursive coordinate bisection, all cuts of one level at once, by reductions alone."""
    size = comm.size
    first = np.zeros(len(points), dtype=np.int64)  # the first rank of each point's range of ranks
    width = np.zeros(size, dtype=np.int64)
    width[0] = size

    def counts(chosen: np.ndarray) -> np.ndarray:
        found = np.bincount(first[chosen], minlength=size)
        comm.Allreduce(MPI.IN_PLACE, found)
        return found

    while width.max() > 1:
        extremes = np.full((size, 2 * points.shape[1]), -np.finfo(float).max / 4)
        np.maximum.at(extremes, first, np.hstack([-points, points]))
        comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
        below, above = np.hsplit(extremes, 2)
        axis = (above + below).argmax(axis=1)
        low, high = -below[np.arange(size), axis], above[np.arange(size), axis]
        along = points[np.arange(len(points)), axis[first]]
        left = (width + 1) // 2
        wanted = counts(np.ones(len(points), dtype=bool)) * left / np.maximum(width, 1)
        for _ in range(24):
            cut = (low + high) / 2
            few = counts(along <= cut[first]) < wanted
            low, high = np.where(few, cut, low), np.where(few, high, cut)
        first += np.where((along > high[first]) & (width[first] > 1), left[first], 0)
        for start in np.flatnonzero(width > 1):
            width[start + left[start]], width[start] = width[start] - left[start], left[start]
    return first
