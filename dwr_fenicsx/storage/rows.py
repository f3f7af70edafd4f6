"""Tables whose rows are spread over the ranks, in rank order. All is collective."""

from mpi4py import MPI

import numpy as np


def own_range(comm: MPI.Comm, count: int) -> tuple[tuple[int, int], int]:
    """Where this rank's ``count`` rows lie, and the number of all rows."""
    ends = np.cumsum(comm.allgather(count)).tolist()
    return (ends[comm.rank] - count, ends[comm.rank]), ends[-1]


def take_range(comm: MPI.Comm, table: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The rows from ``start`` up to ``stop``, wherever they are."""
    if comm.size == 1:
        return table[start:stop]
    (first, _), _ = own_range(comm, len(table))
    ranges = np.clip(np.array(comm.allgather((start, stop))) - first, 0, None)
    return np.concatenate(comm.alltoall([table[low:high] for low, high in ranges]))


def take(comm: MPI.Comm, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``table[rows]``, wherever they are."""
    if comm.size == 1:
        return table[rows]
    ends = np.cumsum(comm.allgather(len(table)))
    wanted, position = np.unique(rows, return_inverse=True)
    asked = comm.alltoall(np.split(wanted, np.searchsorted(wanted, ends[:-1])))
    first = ends[comm.rank] - len(table)
    found = np.concatenate(comm.alltoall([table[numbers - first] for numbers in asked]))
    return found[position.reshape(rows.shape)]


def whole_rows(comm: MPI.Comm, flat: np.ndarray, width: int) -> np.ndarray:
    """A flattened table that was cut anywhere, as rows again."""
    (start, stop), _ = own_range(comm, len(flat))
    return take_range(comm, flat, start - start % width, stop - stop % width).reshape(-1, width)
