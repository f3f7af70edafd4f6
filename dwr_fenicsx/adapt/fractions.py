"""Marking by fixed fractions, as in the paper and its program, and uniform marking."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.adapt.estimate import Estimate
from dwr_fenicsx.adapt.marks import CellMarks, Marks
from dwr_fenicsx.grid.slab import runs_of
from dwr_fenicsx.solve.model import SolverGrid

SHARING = 1.25
"""Neighbours share a mesh while the union of their marks makes it at most this much larger."""


def mark_uniformly(grid: SolverGrid) -> Marks:
    """Halve every edge and every slab that the goal can feel."""
    felt = [slab for slab in grid.slabs if grid.model.felt(slab)]
    marks, first = Marks((np.arange(len(grid.slabs)) < len(felt)) * 1), 0
    for run in runs_of(felt):
        if part := run[0].mesh.part:
            halvings = np.full(len(part.cells), float(grid.domain.dimension))
            marks.cells.append(CellMarks(range(first, first + len(run)), halvings))
        first += len(run)
    return marks


def mark_fractions(grid: SolverGrid, estimate: Estimate) -> Marks:
    settings, felt = grid.case.adapt, sum(map(grid.model.felt, grid.slabs))
    splits = np.zeros(len(grid.slabs), dtype=int)
    if settings.time_fraction > 0:
        worst = np.argsort(-(estimate.by_slab + estimate.spread_by_slab)[:felt], kind="stable")
        splits[worst[: max(int(settings.time_fraction * len(grid.slabs) + 1e-9), 1)]] = 1
    marks = Marks(splits)
    smallest = 0.0
    for number, slab in enumerate(grid.slabs[:felt]):
        if not grid.owns(slab):
            continue
        sizes = np.abs(slab.arrays["indicators"])
        halvings = _cell_marks(grid, sizes, slab.cells, settings.space_fractions[splits[number]])
        own = grid.group.allreduce(np.exp2(halvings).sum())
        stretch = range(number, number + 1)
        if (
            marks.cells
            and marks.cells[-1].slabs.stop == number
            and grid.slabs[number - 1].mesh is slab.mesh
        ):
            union = np.maximum(marks.cells[-1].halvings, halvings)
            if grid.group.allreduce(np.exp2(union).sum()) <= SHARING * min(smallest, own):
                stretch = range(marks.cells.pop().slabs.start, number + 1)
                halvings, own = union, min(smallest, own)
        smallest = own
        merges = grid.group.allreduce(bool((halvings < 0).any()), MPI.LOR)
        marks.cells.append(CellMarks(stretch, halvings, merges))
    return marks


def _cell_marks(grid: SolverGrid, sizes: np.ndarray, cells: int, fraction: float) -> np.ndarray:
    settings, comm, dimension = grid.case.adapt, grid.group, grid.domain.dimension
    total, largest = comm.allreduce(sizes.sum()), comm.allreduce(sizes.max(initial=0), MPI.MAX)

    def threshold(measure: Callable[[np.ndarray], float], wanted: float) -> float:
        """The largest size such that the cells at or above it hold ``wanted`` of a measure."""
        low, high = -200.0, 1.0
        for _ in range(30):
            middle = (low + high) / 2
            holds = comm.allreduce(measure(sizes[sizes >= largest * 2**middle])) >= wanted
            low, high = (middle, high) if holds else (low, middle)
        return float(largest * 2**low)

    if settings.space_rule == "schwegler":
        limit = fraction * total / cells
        while limit > largest:
            limit /= 2
    elif fraction <= 0 or fraction >= 1:
        limit = np.inf if fraction <= 0 else 0.0
    elif settings.space_rule == "share":
        limit = threshold(np.sum, fraction * total)
    else:
        limit = threshold(len, max(fraction * cells, 1))
    if settings.max_growth is not None:
        allowed = (settings.max_growth - 1) * cells / (2**dimension - 1)
        limit = max(limit, threshold(len, allowed)) if allowed < cells else limit
    halvings = np.where(sizes >= limit, float(dimension), 0.0)
    if settings.bottom_fraction > 0:
        kept = threshold(np.sum, (1 - settings.bottom_fraction) * total)
        halvings[sizes < min(kept, limit)] = -dimension
    return halvings
