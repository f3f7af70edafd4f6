"""The forward sweep: the primal solution on every slab, and the goal on those of its window."""

from typing import Any

import numpy as np

from dwr_fenicsx.grid.legendre import ends
from dwr_fenicsx.grid.pipeline import PAUSED, Post, paused, remaining, run_pipeline
from dwr_fenicsx.grid.slab import Run, Slab, batches, runs_of
from dwr_fenicsx.grid.transfer import Transfer, outline
from dwr_fenicsx.solve import coupling
from dwr_fenicsx.solve.coupling import Handover
from dwr_fenicsx.solve.data import dirichlet_values, load_moments
from dwr_fenicsx.solve.flux import flux_test, measure_flux
from dwr_fenicsx.solve.goals import in_window, measure_integral, measure_l2_error, measure_point
from dwr_fenicsx.solve.model import SolverGrid
from dwr_fenicsx.solve.operators import SOLVERS_KEPT, Operators, Unknown, operators
from dwr_fenicsx.solve.system import applied

_MEASURES = {
    "l2_error": measure_l2_error,
    "integral": measure_integral,
    "mean": measure_integral,
    "point": measure_point,
    "flux": measure_flux,
}
_OUTLINES = 1


def sweep_forwards(grid: SolverGrid) -> bool:
    """False if paused. Slabs that hold a solution are not solved again. Collective."""
    entered = {run[0] for run in runs_of(grid.slabs)[1:]}

    def done(slab: Slab) -> bool:
        if slab in entered and "entry value" not in slab.arrays:  # checkpoints do not hold it
            return False
        return ("density" if in_window(grid.model, slab) else "primal") in slab.arrays

    runs = remaining(grid, runs_of(grid.slabs), done)
    post = Post(grid, runs)
    return run_pipeline(grid, runs, _ForwardSweep(grid, runs, post), post)


def prefetch_solvers(ops: Operators, unknown: Unknown, run: Run) -> None:
    """Factorise ahead, so that the groups that wait for this one wait less."""
    for slab in list({slab.length: slab for slab in run}.values())[:SOLVERS_KEPT]:
        ops.solver(unknown, slab)


class _ForwardSweep:
    def __init__(self, grid: SolverGrid, runs: list[Run], post: Post) -> None:
        self._grid, self._model, self._runs, self._post = grid, grid.model, runs, post
        self._announced: set[int] = set()
        self._informed: set[int] = {0}
        self._done = np.cumsum([len(grid.slabs) - sum(map(len, runs)), *map(len, runs)])

    def _unknowns(self, slab: Slab) -> list[Unknown]:
        reference = self._model.solves_reference and self._model.felt(slab)
        return ["primal", "reference"] if reference else ["primal"]

    def prepare(self, i: int) -> None:
        run, grid = self._runs[i], self._grid
        self._announce(i)
        ops = operators(grid, run[0])
        if grid.layout.groups == 1 or self._model.equation.operator_varies:
            return
        for batch in batches(run):
            if paused(grid):
                return
            self._load(ops, batch)
            self._post.push()
        prefetch_solvers(ops, "primal", [slab for slab in run if "primal" not in slab.arrays])
        if len(self._runs) > 1:
            ops.plain_mass(self._model.high, run[0])
        if i > 0 and (i in self._informed or self._post.arrived(i, _OUTLINES)):
            self._transfer(ops, i)

    def _announce(self, i: int) -> None:
        """Give the next run the outline of this one's mesh."""
        if i in self._announced or i + 1 == len(self._runs):
            return
        self._announced.add(i)
        with self._grid.timing("transfer"):
            own = outline(operators(self._grid, self._runs[i][0]).live, self._model.high.degree)
        if self._post.crosses(i + 1):
            self._post.send(i + 1, own, _OUTLINES)
        else:
            coupling.keep_outline(self._runs[i + 1][0], own)
            self._informed.add(i + 1)

    def _inform(self, i: int) -> None:
        if i not in self._informed:
            coupling.keep_outline(self._runs[i][0], self._post.receive(i, _OUTLINES))
            self._informed.add(i)

    def _transfer(self, ops: Operators, i: int) -> Transfer:
        self._inform(i)
        return coupling.transfer(ops, self._runs[i][0], self._runs[i - 1][0].mesh)

    def _load(self, ops: Operators, batch: Run) -> None:
        """The primal's data, unless a slab still has them from an earlier loop."""
        batch, level = [slab for slab in batch if "moments" not in slab.arrays], self._model.low
        if batch:
            with self._grid.timing("data"):
                found = load_moments(ops, level, batch), dirichlet_values(ops, level, batch)
            for slab, moments, values in zip(batch, *found, strict=True):
                slab.arrays["moments"], slab.arrays["boundary"] = moments.copy(), values.copy()

    def advance(self, i: int, carried: Any) -> Any:
        grid, run = self._grid, self._runs[i]
        self._announce(i)
        self._inform(i)
        if carried == PAUSED:
            return PAUSED
        ops, done = operators(grid, run[0]), self._done[i]
        state: dict[Unknown, Handover | None] = dict.fromkeys(self._unknowns(run[0]))
        with grid.timing("primal"):
            for unknown in state if carried else ():
                state[unknown] = self._enter(ops, i, unknown, carried[unknown])
            for batch in batches(run, most=1 if self._model.equation.operator_varies else 16):
                self._load(ops, batch)
                for slab in batch:
                    if "primal" not in slab.arrays and paused(grid):
                        ops.drop_solvers()
                        return PAUSED
                    for unknown in self._unknowns(slab):
                        state[unknown] = self._step(ops, unknown, slab, state[unknown], run[0])
                    done += 1
                    grid.progress("primal", done / self._done[-1])
            ops.drop_solvers()
            if i + 1 == len(self._runs):
                return None
            return {
                unknown: self._leave(ops, unknown, run[-1]) for unknown in self._unknowns(run[-1])
            }

    def _enter(self, ops: Operators, i: int, unknown: Unknown, handed: Handover) -> Handover:
        first, level = self._runs[i][0], ops.level(unknown)
        entered = coupling.enter_forwards(ops, first, self._transfer(ops, i), handed)
        if unknown == "primal":
            first.arrays["entry value"], first.arrays["entry load"] = entered.value, entered.load
        else:
            first.arrays["entry reference"] = entered.value
        value = entered.value
        if level is self._model.low:
            value = ops.interpolation(ops.high, ops.low)(value)
        return Handover(value, ops.restricted(entered.load, level))

    def _leave(self, ops: Operators, unknown: Unknown, last: Slab) -> Handover:
        level = ops.level(unknown)
        end = ops.raised(ends(level.modes)[1:] @ last.arrays[unknown], level)
        return coupling.leave_forwards(ops, last, end)

    def _step(
        self, ops: Operators, unknown: Unknown, slab: Slab, before: Handover | None, first: Slab
    ) -> Handover:
        """Solve one slab. ``before`` has the value before it, and its load if it is ``first``."""
        model, level = self._model, ops.level(unknown)
        space, (start, end) = ops.space(level), ends(level.modes)
        if unknown == "primal":
            slab.sums["dofs"] = space.size * level.modes
        if unknown in slab.arrays:
            return Handover(end[None] @ slab.arrays[unknown], np.zeros(0))
        if unknown == "primal":
            moments, values = slab.arrays["moments"], slab.arrays["boundary"]
        else:
            with self._grid.timing("data"):
                moments = load_moments(ops, level, [slab])[0]
                values = dirichlet_values(ops, level, [slab])[0]
        load, products = space.assemble(moments), ops.products(unknown, slab)
        solution, guess = np.zeros_like(load), np.zeros_like(load)
        if before is not None:
            brought = before.load if slab is first else ops.mass(unknown, slab)(before.value)
            load += start[:, None] * brought
            guess[:1] = before.value
        solution[:, ops.fixed(space)] = values
        solution += ops.solver(unknown, slab).solve(load - applied(products, solution), guess)
        slab.arrays[unknown] = solution
        if unknown == "primal" and model.goal.type == "flux" and in_window(model, slab):
            terms = (load - applied(products, solution)) * flux_test(ops, level, slab)
            slab.sums["reaction"] = float(terms.sum())
            slab.sums["reaction magnitude"] = float(np.abs(terms).sum())
        return Handover(end[None] @ solution, np.zeros(0))

    def finish(self, i: int) -> bool:
        model, grid = self._model, self._grid
        run = [s for s in self._runs[i] if in_window(model, s) and "density" not in s.arrays]
        for number, batch in enumerate(batches(run)):
            if number and paused(grid):
                return False
            ops = operators(grid, batch[0])
            with grid.timing("goal"):
                _MEASURES[model.goal.type](ops, batch)
            self._post.push()
        return True
