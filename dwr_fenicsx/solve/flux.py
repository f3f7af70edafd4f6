"""The flux goal.

Through Dirichlet facets it is the residual, tested with a function psi that is 1 on them, which
converges twice as fast as the gradient. Where psi reaches onto other Dirichlet facets, their share
is taken off again by the gradient. Through natural facets it follows from the boundary condition.
"""

import numpy as np

from dwr_fenicsx.geometry.lagrange import basis
from dwr_fenicsx.geometry.simplices import barycentric_gradients
from dwr_fenicsx.grid.slab import Run, Slab
from dwr_fenicsx.problem.boundaries import BoundaryPart
from dwr_fenicsx.problem.chart import dot
from dwr_fenicsx.solve.boundary import FIXED
from dwr_fenicsx.solve.integrals import Modal, integrate, quadrature
from dwr_fenicsx.solve.measuring import goal_rule, record
from dwr_fenicsx.solve.model import Level, Model
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.symbolic.calculus import derivative
from dwr_fenicsx.symbolic.graph import NORMAL, SPACE, ZERO, Node, apply, variable


def _hat(ops: Operators) -> np.ndarray:
    """psi in space, of degree 1."""

    def build() -> np.ndarray:
        chosen = ops.facets.fixed & (ops.facets.share(_counted(ops.model)) > 0)
        return ops.on_facets(ops.live.space(1), chosen, "goal")[None] * 1.0

    return ops.live.once("hat", build)


def _counted(model: Model) -> BoundaryPart:
    return model.equation.entries.named(str(model.goal.boundary))


def flux_test(ops: Operators, level: Level, slab: Slab) -> np.ndarray:
    """psi on a slab of the window, by modes: also the dual's Dirichlet values."""
    linear, space = ops.live.space(1), ops.space(level)
    hat = _hat(ops) if space is linear else ops.interpolation(linear, space)(_hat(ops))
    return window_modes(ops.model, level, slab)[:, None] * hat


def window_modes(model: Model, level: Level, slab: Slab) -> np.ndarray:
    """The modes in time of the goal's weight on a slab of its window."""
    return goal_rule(model, [slab], level).against(level.modes).sum(axis=1) / slab.length


def counted_indicator(model: Model) -> Node:
    """1 on the goal's part of the boundary."""
    return variable("goal") + model.equation.chart.scalar(_counted(model).piece)


def _integrands(model: Model) -> tuple[list[Node], Node, Node]:
    """Beside the residual: the factors of u and of its gradient, the rest, and the exact flux."""
    equation, axes = model.equation, range(model.dimension)
    normal = [variable(NORMAL[i]) for i in axes]
    counted = counted_indicator(model)
    fixed = variable(FIXED)
    natural, other = counted * (1 - fixed), fixed * (1 - counted) * variable("psi")
    carried = counted * dot(equation.velocity, normal) if model.goal.convective else ZERO
    conormal = [dot(column, normal) for column in zip(*equation.diffusion, strict=True)]
    drift = dot(equation.drift, normal)
    factor = apply("where", natural, equation.robin, 0) + other * drift + carried
    u = equation.exact or ZERO
    gradient = [derivative(u, SPACE[i]) for i in axes]
    exact = apply("where", counted, carried * u - drift * u - dot(conormal, gradient), 0)
    rest = apply("where", natural, -equation.neumann, 0)
    return [factor, *(other * entry for entry in conormal)], rest, exact


def measure_flux(ops: Operators, run: Run) -> None:
    model, live, level, functions = ops.model, ops.live, ops.model.high, ops.high.basis
    patches = ops.facets.patches(ops.facets.fixed | (ops.facets.share(_counted(model)) > 0))
    factors, rest, exact = _integrands(model)
    rule = quadrature(live, patches, [*factors, rest, exact], level)
    tests = [functions] * len(factors) + [basis(live.dimension, 0)] * 2
    psi = Modal(live.space(1), np.repeat(_hat(ops)[None], len(run), axis=0))
    times = goal_rule(model, run, level)
    density, *slopes, rests, exacts = integrate(rule, times, tests, level.modes, {"psi": psi})
    gradients = barycentric_gradients(live.cells.corners[patches.cell])[:, 1:]
    for axis, moments in enumerate(slopes):
        for k, table in enumerate(functions.slopes):
            density += gradients[:, k, axis, None] * (moments @ table)
    record(ops, run, density, patches.cell)
    for slab, own_rest, own_exact in zip(run, rests[:, 0], exacts[:, 0], strict=True):
        primal = ops.raised(slab.arrays["primal"], model.low)
        linear = (slab.arrays["density"][: len(primal)] * primal).sum()
        slab.sums["value"] = float(slab.sums["reaction"] + linear + own_rest.sum())
        slab.sums["exact"] = float(own_exact.sum())
        slab.sums["magnitude"] += slab.sums["reaction magnitude"] + float(np.abs(own_rest).sum())
