"""What a run does when Newton's method fails: it halves the slab, and then refines the meshes."""

from dataclasses import replace

import numpy as np

from dwr_fenicsx.adapt.marks import SHORTEST_SLAB, CellMarks, Marks, refined_slabs
from dwr_fenicsx.adapt.resources import dual_unknowns, group_size
from dwr_fenicsx.errors import RunError
from dwr_fenicsx.grid.slab import Slab, runs_of, slab_at
from dwr_fenicsx.grid.transfer import Outline, Transfer, outline
from dwr_fenicsx.solve.model import levels
from dwr_fenicsx.solve.work import Degrees
from dwr_fenicsx.sweeps.solver_grid import Failure, SolverGrid

_HALVINGS, _MORE_HALVINGS = 12, 4
"""Of one slab, before the meshes are refined; and how many more each refinement allows."""
_REFINEMENTS = {1: 6, 2: 3, 3: 2}
_LARGEST = 200_000
"""The unknowns of a dual in space beyond which a mesh is not refined on a mere guess."""
_SAME = 0.01
"""A failure that two refinements in a row have moved by less than this share is the problem's."""


class Recovery:
    """For one forward sweep. Collective."""

    def __init__(self, grid: SolverGrid) -> None:
        self._grid, self._first = grid, list(grid.slabs)
        self._progress: list[float] = []

    def has_helped(self) -> bool:
        """Change the grid after a failure; False if there was none. Raises RunError at the end."""
        grid = self._grid
        failures, grid.failure = [own for own in grid.comm.allgather(grid.failure) if own], None
        if not failures:
            return False
        failure = min(failures, key=lambda own: (own.start, not own.hint))
        number = next(i for i, slab in enumerate(grid.slabs) if slab.start == failure.start)
        slab, (start, end) = grid.slabs[number], grid.model.problem.interval
        first = slab_at(self._first, slab.start + slab.length / 2)
        shortest = first.length / 2 ** (_HALVINGS + _MORE_HALVINGS * len(self._progress))
        shortest = max(
            shortest, SHORTEST_SLAB * (end - start), 1e3 * np.spacing(abs(start) + abs(end))
        )
        if not grid.model.stationary and slab.length >= 2 * shortest:
            self._halve(number)
            return True
        self._progress.append(failure.reached if grid.model.stationary else slab.start - start)
        is_settled = (
            len(self._progress) > 2 and np.ptp(self._progress[-3:]) <= _SAME * self._progress[-1]
        )
        is_large = dual_unknowns(grid.model, slab.cells * 2**grid.model.dimension) > _LARGEST
        if is_settled or is_large or len(self._progress) > _REFINEMENTS[grid.model.dimension]:
            raise RunError(self._message(failure, slab))
        self._refine()
        return True

    def _halve(self, number: int) -> None:
        grid = self._grid
        slab = grid.slabs[number]
        middle = slab.start + slab.length / 2
        halves = [
            grid.slab(*ends, slab.length / 2, slab.mesh)
            for ends in ((slab.start, middle), (middle, slab.end))
        ]
        # New objects, because checkpoints remember by slab what they have written under its number.
        others = [replace(own) for own in grid.slabs]
        grid.slabs = [*others[:number], *halves, *others[number + 1 :]]

    def _refine(self) -> None:
        """Every mesh, with the slabs as they were: a spurious solution may have cut them up."""
        grid, recorded = self._grid, self._grid.recorded
        grid.slabs = [grid.slab(own.start, own.end, own.length, own.mesh) for own in self._first]
        marks, first = Marks(np.zeros(len(grid.slabs), dtype=int)), 0
        for run in runs_of(grid.slabs):
            if part := run[0].mesh.part:
                halvings = np.full(len(part.cells), float(grid.domain.dimension))
                marks.cells.append(CellMarks(range(first, first + len(run)), halvings))
            first += len(run)
        self._first = refined_slabs(grid, marks)
        grid.adopt(list(self._first), group_size(grid, self._first))
        grid.recorded, grid.complaints = recorded, []

    def _message(self, failure: Failure, slab: Slab) -> str:
        hint, cells = (
            f"; at its last trial, {failure.hint}" * bool(failure.hint),
            f"{slab.cells:,} cells",
        )
        if self._grid.model.stationary:
            where = (
                f"continuation stopped {failure.reached:.1%} of the way from the first guess, on "
                f"{cells}"
            )
            cause = "the problem may have none, or need a better first guess as its initial value"
            return f"Newton's method found no solution: {where}{hint or f'; {cause}'}"
        where = f"at t = {slab.start:.6g}, even on a slab of length {slab.length:.2g} with {cells}"
        return (
            "Newton's method failed "
            f"{where}{hint or '; the solution may blow up or cease to exist there'}"
        )


def adopt_with_guess(grid: SolverGrid, slabs: list[Slab], degrees: Degrees) -> None:
    """Go on to new slabs. A stationary problem's solution comes along for Newton. Collective."""
    old, model, earlier, values = grid.slabs[0], grid.model, None, np.zeros((1, 0))
    needs_guess, grid.complaints = model.stationary and not model.residual.is_linear, []
    if needs_guess and grid.owns(old):
        spaces = grid.spaces(old)
        space = spaces.live.space(*levels(grid.case, len(grid.low_degrees), degrees)[0].degrees)
        earlier, values = outline(spaces.live, space), old.primal
        if space is not spaces.low:
            values = spaces.interpolation(spaces.low, space)(values)
    if degrees != model.degrees:
        grid.change_degrees(degrees)
        for slab in slabs:
            del slab.moments, slab.boundary
    size = group_size(grid, slabs)
    needs_guess &= size >= grid.layout.size
    grid.adopt(slabs, size)
    d, none = model.dimension, np.zeros(0, dtype=np.int64)
    if needs_guess and grid.owns(new := slabs[0]):
        spaces = grid.spaces(new)
        points = np.zeros((0, d))
        nothing = Outline(
            points, none.reshape(0, d + 1), none.reshape(0, spaces.low.basis.size), points, none
        )
        maps = Transfer(earlier or nothing, spaces.live, spaces.low)
        new.guess = maps.forth(values)
        maps.destroy()
