"""What all goals share: their rule in time, integrals over their region, and their derivative."""

from collections.abc import Sequence

import numpy as np

from dwr_fenicsx.geometry.lagrange import basis
from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.geometry.quadrature import Quadrature
from dwr_fenicsx.grid.slab import Run
from dwr_fenicsx.solve.integrals import Modal, integrate, quadrature
from dwr_fenicsx.solve.model import Level, Model
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.schemes import TimeRule
from dwr_fenicsx.symbolic.graph import Node, variable

U, REFERENCE = variable("u"), variable("reference")


def goal_rule(model: Model, run: Run, level: Level) -> TimeRule:
    if model.goal.at is None:
        return model.rule(run, level)
    # Just before the instant: data that switch there have not acted yet.
    return TimeRule.instant(1, np.nextafter(run[0].end - 1e-12 * run[0].length, -np.inf))


def _solutions(ops: Operators, run: Run) -> dict[str, Modal]:
    found = {"u": Modal(ops.low, np.array([slab.arrays["primal"] for slab in run]))}
    if ops.model.needs_reference:
        found["reference"] = Modal(ops.high, np.array([slab.arrays["reference"] for slab in run]))
    return found


def record(ops: Operators, run: Run, density: np.ndarray, cells: np.ndarray | None = None) -> None:
    """Keep the derivative, given as moments, and the size of the value without cancellation."""
    for slab, moments in zip(run, density, strict=True):
        vectors = slab.arrays["density"] = ops.high.assemble(moments, cells)
        primal = ops.raised(slab.arrays["primal"], ops.model.low)
        slab.sums["magnitude"] = float(np.abs(vectors[: len(primal)] * primal).sum())


def over_region(
    ops: Operators,
    run: Run,
    level: Level,
    order: int,
    integrands: Sequence[Node],
    density: Node | None = None,
    cells: Patches | None = None,
) -> list[np.ndarray]:
    """Each integral by slab and cell. A ``density`` is recorded as the goal's derivative.

    ``cells`` are the mesh's, with further variables.
    """
    model, live = ops.model, ops.live
    nodes, tests = list(integrands), [basis(live.dimension, 0)] * len(integrands)
    if density:
        nodes, tests = [*nodes, density], [*tests, ops.high.basis]
    nodes = [node * model.equation.chart.volume for node in nodes]
    if cells is None:
        rule = quadrature(live, live.cells, nodes, level, model.region, order)
    else:
        rule = Quadrature(cells, nodes, order, level.fineness, model.region)
    times = goal_rule(model, run, level)
    found = integrate(rule, times, tests, model.high.modes, _solutions(ops, run))
    if density:
        record(ops, run, found.pop())
    return [values[:, 0, :, 0] for values in found]
