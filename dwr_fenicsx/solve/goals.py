"""The goal on each slab: its value, and its derivative, which drives the dual.

A slab gets the sums "value", "exact" (the same for the exact solution), "extent" (the region's
measure, or the squared norm of the solution), "magnitude" (the value without cancellation) and
"doubt" (what a coarser rule changes), and the array "density". The array "doubt" holds, by cell,
what a coarser rule in space changes in value and extent, and then the same for time.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwr_fenicsx.errors import InputError, RunError
from dwr_fenicsx.geometry.simplices import barycentric
from dwr_fenicsx.grid.slab import Run, Slab
from dwr_fenicsx.grid.transfer import locator
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.solve.measuring import REFERENCE, U, goal_rule, over_region, record
from dwr_fenicsx.solve.model import Level, Model, SolverGrid
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.thresholds import cut_integral, jumps_with_u, linearise
from dwr_fenicsx.symbolic.calculus import degree, derivative
from dwr_fenicsx.symbolic.features import features, is_plane
from dwr_fenicsx.symbolic.graph import (
    ONE,
    SPACE,
    ZERO,
    Node,
    apply,
    coordinates,
    evaluate,
    substitute,
)


def in_window(model: Model, slab: Slab) -> bool:
    start, end = model.problem.window
    if start == end:
        # The instant is a slab's end, unless it is within rounding of the interval's.
        first, last = model.problem.interval
        near = abs(slab.end - end) <= min(slab.length / 4, 1e-9 * (last - first))
        return slab.end == end or (slab.end == last and near)
    return start < slab.start + slab.length / 2 < end


def _add_sums(run: Run, names: Iterable[str], found: list[np.ndarray]) -> None:
    for name, values in zip(names, found, strict=True):
        for slab, own in zip(run, values, strict=True):
            slab.sums[name] = float(own.sum())


def measure_l2_error(ops: Operators, run: Run) -> None:
    model = ops.model
    exact, weight = model.equation.exact, model.goal.weight
    target = REFERENCE if model.needs_reference or exact is None else exact
    error = target - U
    sums = {"value": weight * (error * error), "extent": weight * (target * target)}
    if model.needs_reference and exact is not None:
        sums["exact"] = weight * ((exact - U) * (exact - U))
    order = model.high.space_rule + 1
    _add_sums(run, sums, over_region(ops, run, model.high, order, [*sums.values()], weight * error))


def measure_integral(ops: Operators, run: Run) -> None:
    model = ops.model
    exact, jumps = model.equation.exact, jumps_with_u(model.integrand)
    order = model.high.space_rule + 1 + 2 * model.needs_reference

    def integrals(level: Level, order: int, *more: Node, slope: Node | None = None) -> list[Any]:
        """The value, the region's measure, and more."""
        if not jumps:
            return over_region(ops, run, level, order, [model.integrand, ONE, *more], slope)
        value = np.array([cut_integral(ops, slab, level, order) for slab in run])
        return [value, *over_region(ops, run, level, order, [ONE, *more])]

    truth = ZERO if exact is None else substitute(model.integrand, {"u": exact})
    found = integrals(model.high, order, truth, slope=_slope(model))
    _add_sums(run, ("value", "extent", "exact"), found)
    for slab, values in zip(run, found[0], strict=True) if jumps else ():
        linearise(ops, slab, order, values)
    in_space, in_time = _inexact(model)
    if not in_space and not in_time:
        return
    between = replace(model.low, time_points=model.high.time_points)
    middle = integrals(between, order - 2) if in_space else found
    coarse = integrals(model.low, order - 2) if in_time else middle
    steps = (found, middle), (middle, coarse)
    doubts = np.stack([a[i] - b[i] for a, b in steps for i in range(2)], axis=1)
    for slab, doubt in zip(run, doubts, strict=True):
        slab.arrays["doubt"] = doubt
        slab.sums["doubt"] = float(doubt[::2].sum())
        slab.sums["extent doubt"] = float(doubt[1::2].sum())


def _slope(model: Model) -> Node:
    tangent = derivative(model.integrand, "u")
    if not model.needs_reference:
        return tangent
    # The secant towards the better solution: the tangent may be flat where the error is large.
    step = REFERENCE - U
    secant = (substitute(model.integrand, {"u": REFERENCE}) - model.integrand) / step
    apart = apply("abs", step) - 1e-7 * (apply("abs", U) + apply("abs", REFERENCE))
    return apply("where", apply("positive", apart), secant, tangent)


def _inexact(model: Model) -> tuple[bool, bool]:
    """Whether the goal's rule errs in space, and in time. Low polynomials on flat sides do not."""
    integrand, region = model.integrand * model.equation.chart.volume, model.region or ONE
    linear = degree(integrand, ["u"]) <= 1
    flat = all(map(is_plane, features((region,), True).levels))
    simple = linear and degree(integrand, ["t"]) <= 2 and not region.varies_in_time
    over_time = not model.stationary and model.goal.at is None
    return not (linear and flat and degree(integrand, SPACE) <= 2), over_time and not simple


def measure_point(ops: Operators, run: Run) -> None:
    model, live = ops.model, ops.live
    point, cell, values = live.once("point", lambda: _located(ops))
    times = goal_rule(model, run, model.high)
    weights = times.against(model.high.modes).reshape(len(run), model.high.modes, -1)
    record(ops, run, weights.sum(axis=2)[:, :, None, None] * values, cell)
    known = {name: value[cell, None] for name, value in live.cells.variables.items()}
    known |= coordinates(point[:, None]) | {"t": times.times}
    (exact,) = evaluate([model.equation.exact or ZERO], known)
    exact = np.broadcast_to(exact, (len(cell), len(times.times))).sum(axis=0)
    for slab, own in zip(run, weights[:, 0], strict=True):
        primal = ops.raised(slab.arrays["primal"], model.low)
        slab.sums["value"] = float((slab.arrays["density"][: len(primal)] * primal).sum())
        slab.sums["exact"], slab.sums["extent"] = float(own @ exact), own.sum() * len(cell)


def _located(ops: Operators) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The point, its cell and the basis there, on the one rank that counts it; else empty."""
    live, sphere = ops.live, ops.live.domain.sphere
    point = np.array([ops.model.goal.point], dtype=float)
    point = sphere.pull_back(point) if sphere else point
    point = _nearest_inside(live.domain, point)
    places = np.stack([np.full(live.count, live.comm.rank), np.arange(live.count)], axis=1)
    found = locator(live).find(point, places)
    here = found.rows[:, 0] == live.comm.rank
    return point[here], found.rows[here, 1], ops.high.basis.at(found.barycentric[here])


def _nearest_inside(domain: Domain, point: np.ndarray) -> np.ndarray:
    """A point that was typed with few digits may lie just outside the boundary it is meant on."""
    corners = domain.points[domain.cells]
    inside = barycentric(corners, point)
    cell = inside.min(axis=1).argmax()
    if inside[cell].min() >= 0:
        return point
    weights = inside[cell].clip(min=0)
    return corners[cell, :1] + weights / weights.sum() @ (corners[cell] - corners[cell, 0])


@dataclass(frozen=True)
class GoalValue:
    """The goal over all slabs. ``scale`` turns the slabs' densities into its derivative."""

    value: float
    error: float | None
    scale: float
    size: float
    """What a relative tolerance is relative to."""
    magnitude: float
    doubt: float
    is_mean: bool = False

    def doubts(self, slab: Slab) -> tuple[np.ndarray, float]:
        """What a coarser rule changes in the value: one in space, by cell, and one in time."""
        doubt = slab.arrays["doubt"]
        in_space, in_time = self.scale * (doubt[::2] - doubt[1::2] * self.value * self.is_mean)
        return in_space, float(in_time.sum())


def goal_value(grid: SolverGrid) -> GoalValue:
    """Collective."""
    model = grid.model
    names = ("value", "exact", "extent", "magnitude", "doubt", "extent doubt")
    totals = [float(column.sum()) for column in grid.summed(names).values()]
    value, exact, extent, magnitude, doubt, extent_doubt = totals
    if not np.isfinite(totals).all():
        raise RunError("the goal is not finite: check its formula and the exact solution")
    known = model.equation.exact is not None
    if model.goal.type == "l2_error":
        norm, size = value**0.5, extent**0.5
        error = (exact**0.5 if model.needs_reference else norm) if known else None
        return GoalValue(norm, error, 1 / norm if norm else 0.0, size, size, 0.0)
    scale = 1.0
    if model.goal.type in ("mean", "point"):
        if extent == 0:
            raise InputError("goal.region", "misses the domain at every time that was sampled")
        scale, doubt = 1 / extent, doubt - extent_doubt * value / extent
    error = scale * (exact - value) if known else None
    value, magnitude, doubt = scale * value, scale * magnitude, scale * doubt
    return GoalValue(value, error, scale, abs(value), magnitude, doubt, model.goal.type == "mean")
