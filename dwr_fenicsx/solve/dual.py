"""The backward sweep: the dual solution on every slab that the goal can feel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dwr_fenicsx.grid.legendre import ends
from dwr_fenicsx.grid.pipeline import PAUSED, Post, paused, remaining, run_pipeline
from dwr_fenicsx.grid.slab import Run, Slab, batches, runs_of
from dwr_fenicsx.solve import coupling
from dwr_fenicsx.solve.coupling import Handover
from dwr_fenicsx.solve.flux import flux_test
from dwr_fenicsx.solve.goals import in_window
from dwr_fenicsx.solve.model import SolverGrid
from dwr_fenicsx.solve.operators import Operators, operators
from dwr_fenicsx.solve.primal import prefetch_solvers
from dwr_fenicsx.solve.system import applied

Estimator = Callable[[Operators, Run, Run], None]
"""Estimates on some slabs (the second argument) of a run (the third)."""


def sweep_backwards(grid: SolverGrid, scale: float, estimator: Estimator) -> bool:
    """Solve for the goal's densities times ``scale``, estimating on the way. Collective.

    False if paused. A slab that has indicators is done, and needs only its "dual start".
    """
    runs = runs_of([slab for slab in grid.slabs if grid.model.felt(slab)])[::-1]
    runs = remaining(grid, runs, lambda slab: "indicators" in slab.arrays)
    post = Post(grid, runs)
    return run_pipeline(grid, runs, _BackwardSweep(grid, runs, post, scale, estimator), post)


class _BackwardSweep:
    def __init__(
        self, grid: SolverGrid, runs: list[Run], post: Post, scale: float, estimator: Estimator
    ) -> None:
        self._grid, self._model, self._runs, self._post = grid, grid.model, runs, post
        self._scale, self._estimator = scale, estimator
        skipped = sum(map(grid.model.felt, grid.slabs)) - sum(map(len, runs))
        self._done = np.cumsum([skipped, *map(len, runs)])
        # Estimates wait until the neighbour has its value, unless nobody is waiting for it.
        self._defers = grid.layout.groups > 1 and not grid.model.equation.operator_varies

    def prepare(self, i: int) -> None:
        undone = [slab for slab in self._runs[i][::-1] if "dual start" not in slab.arrays]
        if self._defers and undone:
            prefetch_solvers(operators(self._grid, undone[0]), "dual", undone)

    def advance(self, i: int, carried: Any) -> Any:
        grid, run, done = self._grid, self._runs[i], self._done[i]
        if carried == PAUSED:
            return PAUSED
        ops = operators(grid, run[0])
        most = 1 if self._model.equation.operator_varies else 16
        with grid.timing("dual"):
            after = carried and coupling.enter_backwards(ops, run[-1], carried)
            for batch in list(batches(run, most=most))[::-1]:
                if "dual start" not in batch[0].arrays and paused(grid):
                    ops.drop_solvers()
                    self.finish(i)
                    return PAUSED
                for slab in batch[::-1]:
                    after = self._step(ops, slab, after)
                    done += 1
                    grid.progress("dual", done / self._done[-1])
                if not self._defers:
                    self._estimate(ops, batch, run)
            ops.drop_solvers()
            if i + 1 == len(self._runs):
                return None
            maps = coupling.transfer(ops, run[0], self._runs[i + 1][0].mesh)
            return coupling.leave_backwards(ops, run[0], maps, after)

    def _step(self, ops: Operators, slab: Slab, after: Handover | None) -> Handover | None:
        if "dual start" not in slab.arrays:
            self._solve(ops, slab, after)
        start = slab.arrays["dual start"]
        return None if self._model.stationary else Handover(start, ops.mass("dual", slab)(start))

    def _solve(self, ops: Operators, slab: Slab, after: Handover | None) -> None:
        model, scheme = self._model, self._model.dual_scheme
        start, end = ends(scheme.modes)
        fixed, unknowns = ops.fixed(ops.high), scheme.trial.shape[1]
        load, known = np.zeros((2, scheme.modes, ops.high.size))
        guess = np.zeros((unknowns, ops.high.size))
        if in_window(model, slab):
            load += self._scale * slab.arrays["density"]
            if model.goal.type == "flux":
                known += flux_test(ops, model.high, slab) * fixed
        if after is not None:
            load += end[:, None] * after.load
            known += scheme.tail[:, None] * after.value
            guess[:1] = after.value
        rest = load
        if scheme.continuous or model.goal.type == "flux":
            rest = load - applied(ops.products("dual", slab), known)
        dual = known + scheme.trial @ ops.solver("dual", slab).solve(rest[:unknowns], guess)
        slab.arrays["dual"], slab.arrays["dual load"] = dual, load
        slab.arrays["dual start"] = start[None] @ dual

    def _estimate(self, ops: Operators, batch: Run, run: Run) -> None:
        batch = [slab for slab in batch if "dual load" in slab.arrays]
        if batch:
            with self._grid.timing("estimate"):
                self._estimator(ops, batch, run)
        for slab in batch:
            del slab.arrays["dual load"]
            if not self._grid.keep_dual:
                del slab.arrays["dual"]

    def finish(self, i: int) -> bool:
        run = self._runs[i]
        for number, batch in enumerate(batches([s for s in run if "dual load" in s.arrays])):
            if number and paused(self._grid):
                return False
            self._estimate(operators(self._grid, batch[0]), batch, run)
            self._post.push()
        return True
