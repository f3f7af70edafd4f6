"""What a run reports: one record per loop, and the whole."""

import math
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any, Literal

Status = Literal["converged", "limit", "running", "interrupted", "failed"]


@dataclass(frozen=True, kw_only=True)
class Loop:
    """One pass of solve and estimate. ``None`` stands for what is not known.

    ``estimate`` approximates J(u) - J(u_h), signed, and is the sum of its time, space and data
    parts; ``indicated`` is the same sum without cancellation, and ``peak`` the share of the worst
    cells and slab in that. ``bound`` is the error bar, which adds what the loops show that the
    estimate misses, and ``confirmed`` says whether they give ground to trust it. It is held against
    ``tolerance``, the absolute tolerance in force. ``gap`` is how far the richer space's solution
    lies from the primal, as a share of its range. ``phases`` holds this loop's seconds by phase.
    """

    loop: int
    slabs: int
    meshes: int
    max_cells: int
    dofs: int
    value: float
    estimate: float
    estimate_time: float
    estimate_space: float
    estimate_data: float
    bound: float
    tolerance: float | None
    corrected: float | None
    error: float | None
    effectivity: float | None
    seconds: float
    ranks_per_slab: int = 1
    phases: dict[str, float] = field(default_factory=dict)
    indicated: float = math.nan
    peak: float = math.nan
    gap: float | None = None
    confirmed: bool = True


@dataclass(frozen=True)
class SlabSummary:
    """Where a slab lies, and the cells of its mesh."""

    start: float
    end: float
    cells: int


@dataclass(kw_only=True)
class History:
    """A run so far; every rank holds the same. ``grids[i]`` is the grid of ``loops[i]``.

    ``resumable`` says that a signal or the clock ended it, and that it left a checkpoint.
    """

    status: Status = "running"
    reason: str = ""
    resumable: bool = False
    name: str = "case"
    title: str = ""
    goal: str = "l2_error"
    stationary: bool = False
    ranks: int = 1
    loops: list[Loop] = field(default_factory=list)
    grids: list[list[SlabSummary]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    case: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


def loop_from_entry(entry: dict[str, Any]) -> Loop:
    """From a stored loop, which may have keys that this release lacks, and null for NaN."""
    known = dict.fromkeys(("indicated", "peak"), entry["bound"])
    known |= {f.name: entry[f.name] for f in fields(Loop) if f.name in entry}
    known |= {f.name: math.nan for f in fields(Loop) if f.type is float and known[f.name] is None}
    return Loop(**known)


def grid_to_lists(grid: list[SlabSummary]) -> dict[str, list[Any]]:
    return {"times": [grid[0].start, *(s.end for s in grid)], "cells": [s.cells for s in grid]}


def grid_from_lists(lists: dict[str, list[Any]]) -> list[SlabSummary]:
    slabs = zip(pairwise(lists["times"]), lists["cells"], strict=True)
    return [SlabSummary(start, end, cells) for (start, end), cells in slabs]
