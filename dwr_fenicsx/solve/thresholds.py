"""Integrands that jump with u, such as the volume where u exceeds a limit.

Written out as a polynomial in each cell, the solution is a level set like any other, along which
the quadrature cuts. The derivative is a delta on that level set, and is smeared within each cell.
"""

from dataclasses import replace
from functools import reduce
from itertools import product
from operator import mul

import numpy as np

from dwr_fenicsx.grid.legendre import ends, modes_at
from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.solve.measuring import REFERENCE, U, over_region
from dwr_fenicsx.solve.model import Level
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.symbolic.graph import (
    SPACE,
    Node,
    apply,
    ordered,
    substitute,
    total,
    variable,
)

_SMEARING = 0.2
"""To either side, as a share of the solution's range in the cell."""


def jumps_with_u(integrand: Node) -> bool:
    return any(node.op == "positive" and "u" in node.variables for node in ordered((integrand,)))


def cut_integral(
    ops: Operators,
    slab: Slab,
    level: Level,
    order: int,
    unknown: str = "primal",
    shift: np.ndarray | None = None,
) -> np.ndarray:
    """The goal's integral in each cell, for the primal or the reference, plus a ``shift``."""
    polynomial, variables = _written_out(ops, slab, unknown)
    if shift is not None:
        polynomial, variables["shift"] = polynomial + variable("shift"), shift
    cells = replace(ops.live.cells, variables={**ops.live.cells.variables, **variables})
    integrand = substitute(ops.model.integrand, {"u": polynomial})
    return over_region(ops, [slab], level, order, [integrand], cells=cells)[0][0]


def linearise(ops: Operators, slab: Slab, order: int, values: np.ndarray) -> None:
    """Record the derivative, and as the sum "remainder" what it misses of the reference's value.

    ``values`` are the primal's by cell. The array "out of reach" has what a further step, as long
    as that to the reference, would change at a peak or a trough that falls short of the level.
    """
    model, own = ops.model, ops.low.on_cells(slab.arrays["primal"][:1])[0]
    smear = _SMEARING * np.ptp(own, axis=1) + 1e-9 * np.abs(own).max(axis=1) + 1e-300
    cells = replace(ops.live.cells, variables={**ops.live.cells.variables, "smear": smear})
    low = apply("min", U, REFERENCE) - variable("smear")
    high = apply("max", U, REFERENCE) + variable("smear")
    below, above = (substitute(model.integrand, {"u": end}) for end in (low, high))
    over_region(ops, [slab], model.high, order, [], (above - below) / (high - low), cells)
    step = slab.arrays["reference"].copy()
    step[: model.low.modes] -= ops.raised(slab.arrays["primal"], model.low)
    better = cut_integral(ops, slab, model.high, order, "reference")
    slab.sums["remainder"] = float((better - values).sum() - np.vdot(slab.arrays["density"], step))
    unmoved = np.abs(better - values) <= 1e-9 * np.abs(values)
    reference = slab.arrays["reference"]
    if model.goal.at is not None:
        step, reference = (ends(len(step))[1:] @ own for own in (step, reference))
    reach = np.abs(ops.high.on_cells(step)).sum(axis=0).max(axis=1) * unmoved
    reach *= _holds_extreme(ops.high, reference[:1]) | _holds_extreme(ops.high, -reference[:1])
    shifted = (cut_integral(ops, slab, model.high, order, "reference", s * reach) for s in (-1, 1))
    slab.arrays["out of reach"] = np.max([np.abs(own - better) for own in shifted], axis=0)


def _holds_extreme(space: Space, values: np.ndarray) -> np.ndarray:
    """The cells with a node that no node of a neighbouring cell exceeds. Collective."""
    local = space.on_cells(values)
    exceeded = space.assemble((local < local.max(axis=2, keepdims=True)) * 1.0)
    return (space.on_cells(exceeded)[0] == 0).any(axis=1)


def _written_out(ops: Operators, slab: Slab, unknown: str) -> tuple[Node, dict[str, np.ndarray]]:
    """A solution in powers of the distances from the middles of each cell and of the slab."""
    space, corners = ops.low if unknown == "primal" else ops.high, ops.live.cells.corners
    dimension, degree, modes = ops.live.dimension, space.basis.degree, len(slab.arrays[unknown])
    middles, sizes = corners.mean(axis=1, keepdims=True), np.ptp(corners, axis=1)[:, None]
    powers = [own for own in product(range(degree + 1), repeat=dimension) if sum(own) <= degree]
    nodes = space.basis.nodes @ (corners - middles) / sizes
    table = (nodes[:, :, None] ** np.array(powers)).prod(axis=3)
    values = space.on_cells(slab.arrays[unknown]).transpose(1, 2, 0)
    times = np.linspace(0, 1, modes)
    in_time = np.linalg.solve(np.vander(times - 0.5, increasing=True), modes_at(modes, times))
    factors = np.linalg.solve(table, values) @ in_time.T

    variables: dict[str, np.ndarray] = {}

    def named(name: str, values: np.ndarray | float) -> Node:
        variables[name] = np.broadcast_to(values, len(corners))
        return variable(name)

    def scaled(name: str, middle: np.ndarray | float, size: np.ndarray | float) -> Node:
        return (variable(name) - named(f"middle {name}", middle)) * named(f"per {name}", 1 / size)

    x = [scaled(SPACE[i], middles[:, 0, i], sizes[:, 0, i]) for i in range(dimension)]
    t = scaled("t", slab.start + slab.length / 2, slab.length)
    terms = []
    for k, own in enumerate(powers):
        parts = [named(f"u {k} {m}", factors[:, k, m]) * apply("power", t, m) for m in range(modes)]
        monomial = [apply("power", axis, n) for axis, n in zip(x, own, strict=True)]
        terms.append(reduce(mul, monomial, total(parts)))
    return total(terms), variables
