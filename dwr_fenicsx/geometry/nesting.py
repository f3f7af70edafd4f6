"""Which edges may be split at once, so that all meshes stay within one tree of bisections.

If a cell is only ever halved at its longest edge, then of any two cells of any two meshes that
overlap, one holds the other, and that makes the transfer between slabs exact. dolfinx splits
several edges of a cell in one step, which may leave that tree; such edges have to wait their turn.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from dwr_fenicsx.geometry.simplices import edges_of, squared_edge_lengths


def splittable(
    corners: np.ndarray,
    lengths: np.ndarray,
    edges: np.ndarray,
    wanted: np.ndarray,
    settle: Callable[[np.ndarray, Callable[[], None]], None],
) -> np.ndarray:
    """Flags the edges to split now, on the way to splitting those flagged ``wanted``.

    ``edges`` and their squared ``lengths`` are by cell, in the order of ``edges_of``.
    ``settle(flags, step)`` repeats a step that raises flags until no rank has a new one.
    """
    earlier, later = _precedence(lengths, edges)
    wanted = wanted.copy()

    def want_earlier() -> None:
        wanted[earlier[wanted[later]]] = True

    settle(wanted, want_earlier)
    several = np.flatnonzero(wanted[edges].sum(axis=1) > 1)
    waiting = np.zeros_like(wanted)
    waiting[edges[several][_out_of_turn(corners[several], lengths[several])]] = True
    waiting &= wanted
    earlier, later = earlier[wanted[later]], later[wanted[later]]

    def hold_later() -> None:
        waiting[later[waiting[earlier]]] = True

    settle(waiting, hold_later)
    return wanted & ~waiting


def _precedence(lengths: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of edges: in each triangle, the longest has to be split before the others."""
    triangles = _triangles(lengths.shape[1])
    sides = edges[:, triangles].reshape(-1, 3)
    longest = sides[np.arange(len(sides)), lengths[:, triangles].reshape(-1, 3).argmax(axis=1)]
    return longest.repeat(3), sides.ravel()


@cache
def _triangles(edge_count: int) -> np.ndarray:
    """The edges of each triangle of a cell."""
    vertices = 3 if edge_count == 3 else 4
    number = {tuple(edge): i for i, edge in enumerate(edges_of(vertices).tolist())}
    faces = combinations(range(vertices), 3)
    return np.array([[number[edge] for edge in combinations(face, 2)] for face in faces])


def _out_of_turn(corners: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """By cell and edge: whether bisection would cut one of its own new edges before this one."""
    count, vertices = corners.shape[:2]
    ends, late = edges_of(vertices), np.zeros(lengths.shape, dtype=bool)
    if vertices == 3:
        # With all its edges marked, dolfinx cuts a well-shaped triangle into four similar ones.
        similar = lengths.min(axis=1) > (0.5 - 1e-7) * lengths.max(axis=1)
        late[similar, lengths[similar].argmin(axis=1)] = True
    cell, whole = np.arange(count), np.ones(lengths.shape, dtype=bool)
    touching = (ends == np.arange(vertices)[:, None, None]).any(axis=2)
    longest = lengths.argmax(axis=1)
    for _ in range(vertices - 2):
        rows, (first, second) = np.arange(len(cell)), ends[longest].T
        middles = (corners[rows, first] + corners[rows, second]) / 2
        corners, cell = np.concatenate([corners, corners]), np.concatenate([cell, cell])
        corners[rows, second] = corners[rows + len(rows), first] = middles
        whole = np.concatenate([whole & ~touching[second], whole & ~touching[first]])
        longest = squared_edge_lengths(corners).argmax(axis=1)
        in_turn = whole[np.arange(len(cell)), longest]
        piece, edge = np.nonzero(whole & ~in_turn[:, None])
        late[cell[piece], edge] = True
        corners, cell, whole, longest = (a[in_turn] for a in (corners, cell, whole, longest))
    return late
