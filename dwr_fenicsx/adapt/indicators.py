"""The error estimate on slabs, split into time, space and data, and localised to cells.

With R the primal's residual and R* the dual's, P the projection onto the primal's degree in time,
I the interpolation onto its degree in space, and d what is known of u - U (on the Dirichlet
boundary, and for the cG(1) dual the slope in time):

    time  = R(z - Pz)   + R*(d - Pd)
    space = R(Pz - IPz) + R*(Pd)
    data  = R(IPz), which would be zero if quadrature, coefficients and solvers were exact.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from operator import attrgetter

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.adapt import resolution
from dwr_fenicsx.adapt.estimate import CANCELLATION
from dwr_fenicsx.geometry.lagrange import basis
from dwr_fenicsx.grid.legendre import ends, modes_at
from dwr_fenicsx.grid.slab import Run, Slab
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.solve.coefficients import Values, time_samples
from dwr_fenicsx.solve.data import boundary_projection, dirichlet_values, load_moments
from dwr_fenicsx.solve.dropped import energies
from dwr_fenicsx.solve.flux import counted_indicator, window_modes
from dwr_fenicsx.solve.goals import GoalValue, in_window
from dwr_fenicsx.solve.integrals import Modal, integrate, quadrature
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.schemes import derivative_table
from dwr_fenicsx.solve.system import applied, applied_transposed
from dwr_fenicsx.symbolic.graph import ZERO, coordinates, evaluate, variable

_WORTH_SPLITTING = 0.3
"""From this share of a slab's indicators on, quadrature errors in space and time are told apart."""


@dataclass(frozen=True)
class _State:
    """One slab's primal in both spaces, what came before it, and the fine rule's data."""

    slab: Slab
    primal: np.ndarray
    raised: np.ndarray
    before: np.ndarray | None
    entry_load: np.ndarray | None
    moments: np.ndarray
    boundary: np.ndarray


def estimate_slabs(goal: GoalValue, ops: Operators, batch: Run, run: Run) -> None:
    """Give each slab its sums "time", "space", "data", "pace", "unsigned" and "peak", and its
    "indicators". Collective.

    "pace" is the part of the data's error that shorter slabs may cure, "unsigned" is the size of
    errors whose sign is not known, and "peak" is the largest indicator.
    """
    model = ops.model
    with ops.timing("data"):
        data = load_moments(ops, model.high, batch), dirichlet_values(ops, model.high, batch)
    earliest = bisect_left(run, batch[0].end, key=attrgetter("end"))  # a run may be very long
    for slab, moments, boundary in zip(batch, *data, strict=True):
        primal, number = slab.arrays["primal"], run.index(slab, earliest)
        before, load = slab.arrays.get("entry value"), slab.arrays.get("entry load")
        if number > 0:
            end = ends(model.low.modes)[1:] @ run[number - 1].arrays["primal"]
            before = ops.raised(end, model.low)
            load = ops.mass("dual", slab).transposed(before)
        raised = ops.raised(primal, model.low)
        _estimate(ops, _State(slab, primal, raised, before, load, moments, boundary), goal)
        if model.checks_resolution:
            resolution.measure_slab(ops, slab, _reference_before(ops, run, number))


def _reference_before(ops: Operators, run: Run, number: int) -> np.ndarray | None:
    """The reference just before a slab, where a flow may carry what its jump there loses."""
    model, slab = ops.model, run[number]
    if model.stationary or not model.equation.convects:
        return None
    if number > 0:
        return ends(model.high.modes)[1:] @ run[number - 1].arrays["reference"]
    if "entry reference" in slab.arrays:
        return slab.arrays["entry reference"]
    known = ops.live.once("nodes", lambda: _variables_at_nodes(ops))
    (values,) = evaluate([model.equation.initial / model.equation.density], known)
    after = ends(model.high.modes)[:1] @ slab.arrays["reference"]
    return np.where(np.isfinite(values), values, after)


def _estimate(ops: Operators, state: _State, goal: GoalValue) -> None:
    model, slab, low, high = ops.model, state.slab, ops.low, ops.high
    modes, dual = model.low.modes, slab.arrays["dual"]
    residual = high.assemble(state.moments)
    residual -= applied_transposed(ops.products("dual", slab), state.raised)
    if state.entry_load is not None:
        residual += ends(model.high.modes)[0][:, None] * state.entry_load
    coarse = ops.interpolation(high, low)(dual[:modes])
    discrete = ops.raised(coarse, model.low)
    weight = dual[:modes] - discrete
    time, known, cells, missed = _known_error(ops, state)
    # What no cell accounts for is the quadrature error of the boundary values.
    space = float(cells.sum()) if model.equation.dirichlet is not ZERO else known
    boundary = known - space
    time += np.vdot(residual[modes:], dual[modes:])
    space += np.vdot(residual[:modes], weight) + goal.scale * slab.sums.get("remainder", 0.0)
    data = np.vdot(residual[:modes], discrete) - slab.sums.get("reaction", 0.0) + boundary

    coefficients = ops.coefficients(slab)
    cells += np.einsum("mcb,mcb->c", state.moments[:modes], high.on_cells(weight))
    cells += _cell_form(ops, "residual", coefficients.high, state, weight)
    quadrature, pace = _quadrature_error(ops, state, coarse, cells)
    cells += quadrature + missed
    pace += boundary * model.equation.dirichlet.varies_in_time
    if not model.coefficients_exact:
        cells += _cell_form(ops, "energy", _coefficient_error(ops, slab), state, discrete)
    if "doubt" in slab.arrays:
        in_space, in_time = goal.doubts(slab)
        cells += np.copysign(in_space, cells)
        pace += in_time
    unsigned = np.abs(_penalty_error(ops, slab)) + slab.arrays.get("out of reach", 0.0)
    if (dropped := coefficients.dropped) is not None:
        pair = (
            energies(ops.live, high.basis, high.on_cells(w), dropped) for w in (state.raised, dual)
        )
        unsigned += slab.length * np.sqrt(np.prod(list(pair), axis=0))
    cells += np.copysign(unsigned, cells)
    peak = ops.live.comm.allreduce(np.abs(cells).max(initial=0), MPI.MAX)
    slab.sums.update(unsigned=float(unsigned.sum()), peak=float(peak) * (ops.live.comm.rank == 0))
    slab.arrays["indicators"] = cells
    slab.sums.update(time=float(time), space=float(space), data=float(data), pace=float(pace))
    slab.sums["spread"] = float(np.abs(cells).sum())


def _quadrature_error(
    ops: Operators, state: _State, dual: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, float]:
    """What the finer rule changes in the load: by cell, and the part that shorter slabs cure."""
    model, low, slab = ops.model, ops.low, state.slab
    weights = low.on_cells(dual)
    finer = state.moments[: len(dual)] @ low.basis.at(ops.high.basis.nodes)
    cells = np.einsum("mcb,mcb->c", finer - slab.arrays["moments"], weights)
    if not any(node.varies_in_time for node in model.equation.data):
        return cells, 0.0
    own, rest = ops.live.comm.allreduce(np.abs([cells, others]).sum(axis=1))
    if own < _WORTH_SPLITTING * rest:
        return cells, float(cells.sum())
    between = replace(model.low, time_points=model.high.time_points)
    with ops.timing("data"):
        in_space = np.einsum("mcb,mcb->c", finer - load_moments(ops, between, [slab])[0], weights)
    in_time = cells - in_space
    return in_space, float(abs(in_time.sum()) + CANCELLATION * np.abs(in_time).sum())


def _penalty_error(ops: Operators, slab: Slab) -> np.ndarray:
    """By cell, about what an infinite penalty on a Dirichlet patch's edge would change."""
    model, cells = ops.model, np.zeros(ops.live.count)
    equation, patches = model.equation, ops.facets.patches(ops.facets.penalised)
    if equation.penalty is ZERO:
        return cells
    weight = variable("dual")
    functions = {"u": Modal(ops.low, slab.arrays["primal"][None])}
    functions["dual"] = Modal(ops.high, slab.arrays["dual"][None])
    if model.goal.type == "flux" and in_window(model, slab):
        modes, linear = window_modes(model, model.high, slab), ops.live.space(1)
        functions["window"] = Modal(linear, np.outer(modes, np.ones(linear.size))[None])
        weight -= counted_indicator(model) * variable("window")
    node = equation.penalty * (equation.dirichlet - variable("u")) * weight
    rule, times = quadrature(ops.live, patches, [node], model.high), model.rule([slab], model.high)
    (found,) = integrate(rule, times, [basis(model.dimension, 0)], 1, functions)
    return np.bincount(patches.cell, found[0, 0, :, 0], len(cells))


def _known_error(ops: Operators, state: _State) -> tuple[float, float, np.ndarray, np.ndarray]:
    """R*(d): its time part, its space part, and the latter by cell, in two parts.

    The second is what the primal's rule misses of the boundary values.
    """
    model, slab, high = ops.model, state.slab, ops.high
    modes, fixed = model.low.modes, ops.fixed(high)
    cells, missed = np.zeros((2, ops.live.count))
    if model.equation.dirichlet is ZERO and not model.dual_scheme.continuous:
        return 0.0, 0.0, cells, missed
    residual = slab.arrays["dual load"] - applied(ops.products("dual", slab), slab.arrays["dual"])
    error = np.zeros_like(residual)
    if model.dual_scheme.continuous:
        error[1] = _slope(ops, state)
    error[:, fixed] = state.boundary
    error[:modes, fixed] -= state.raised[:, fixed]
    if model.equation.dirichlet is not ZERO:
        # d is orthogonal to the primal's traces, so only the rough part of the dual's flux counts.
        projection, flux = boundary_projection(ops, model.high), np.zeros((modes, high.size))
        flux[:, fixed] = projection(residual[:modes, fixed])
        smooth, moments = ops.interpolation(high, ops.low)(flux), np.zeros_like(flux)
        moments[:, fixed] = projection.mass(error[:modes, fixed])
        cells = _by_cell(high, (flux - ops.raised(smooth, model.low)) * moments)
        missed = _by_cell(ops.low, smooth * ops.restricted(moments, model.low))
    time, space = np.vdot(residual[modes:], error[modes:]), np.vdot(residual[:modes], error[:modes])
    return float(time), float(space), cells, missed


def _by_cell(space: Space, terms: np.ndarray) -> np.ndarray:
    """Terms by mode and unknown, shared out among the cells at each unknown."""
    return space.on_cells(terms.sum(axis=0, keepdims=True) / space.valence)[0].sum(axis=1)


def _slope(ops: Operators, state: _State) -> np.ndarray:
    """The linear mode of u, which a cG(1) dual cannot see; from the jump unless u is known."""
    model, slab = ops.model, state.slab
    if model.needs_reference:
        return slab.arrays["reference"][1]
    if model.goal.type == "l2_error" and model.equation.exact is not None:
        times = model.rule([slab], model.low)
        known = ops.live.once("nodes", lambda: _variables_at_nodes(ops))
        (values,) = evaluate([model.equation.exact], known | {"t": times.times[:, None]})
        values = np.broadcast_to(values, (len(times.times), ops.high.size))
        return times.against(2)[1] @ np.nan_to_num(values, posinf=0, neginf=0) / slab.length
    if state.before is None:
        return np.zeros(ops.high.size)
    return (state.raised[0] - state.before[0]) / np.sqrt(12)


def _variables_at_nodes(ops: Operators) -> dict[str, np.ndarray]:
    space = ops.high
    cell = np.zeros(space.dofmap.max(initial=space.size) + 1, dtype=int)
    cell[space.dofmap] = np.arange(len(space.dofmap))[:, None]
    variables = ops.live.cells.variables.items()
    return {name: value[cell[: space.size]] for name, value in variables} | coordinates(
        space.nodes()
    )


def _cell_form(
    ops: Operators, role: str, coefficients: Values, state: _State, weight: np.ndarray
) -> np.ndarray:
    """A form with a DG0 test function, integrated over the slab."""
    model, modes = ops.model, ops.model.low.modes
    change = derivative_table(modes) @ state.raised
    if state.before is not None:
        change -= ends(modes)[0][:, None] * state.before
    functions = {
        "u": ops.low.with_ghosts(state.primal),
        "du_dt": ops.high.with_ghosts(change / state.slab.length),
        "weight": ops.high.with_ghosts(weight * state.slab.length),
    }
    weights = np.ones(modes)  # the modes are orthonormal, so they add up one by one
    if model.equation.operator_varies:
        points, weights = time_samples(model)
        functions = {name: modes_at(modes, points) @ rows for name, rows in functions.items()}
    assembler, cells = ops.assembler(model.high), np.zeros(ops.live.count)
    for sample, share in enumerate(weights):
        assembler.set_coefficients(coefficients, sample)
        rows = {name: values[sample] for name, values in functions.items()}
        cells += share * assembler.cell_values(role, rows)
    return cells


def _coefficient_error(ops: Operators, slab: Slab) -> Values:
    """The primal's coefficients less the estimate's."""
    model, both = ops.model, ops.coefficients(slab)
    errors = dict(both.high)
    for low, high in zip(model.terms(model.low), model.terms(model.high), strict=True):
        if low.name != "streamline":
            table = basis(model.dimension, low.degree).at(basis(model.dimension, high.degree).nodes)
            errors[low.name] = table @ both.low[low.name] - both.high[low.name]
    return errors
