"""Sources, boundary values and initial values as moments and vectors."""

import numpy as np
from petsc4py import PETSc

from dwr_fenicsx.errors import RunError
from dwr_fenicsx.geometry.lagrange import Basis
from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.geometry.simplices import barycentric_gradients
from dwr_fenicsx.grid.live import facet_side
from dwr_fenicsx.grid.matrix import Matrix
from dwr_fenicsx.grid.slab import Run
from dwr_fenicsx.solve.integrals import integrate, quadrature
from dwr_fenicsx.solve.linear import LinearSolver, Recipe
from dwr_fenicsx.solve.model import Level
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.schemes import TimeRule
from dwr_fenicsx.symbolic.graph import ZERO, Node


def _moments(
    ops: Operators, level: Level, patches: Patches, node: Node, times: TimeRule, name: str
) -> np.ndarray:
    rule = quadrature(ops.live, patches, [node], level)
    (moments,) = integrate(rule, times, [ops.space(level).basis], level.modes)
    if not np.isfinite(moments.sum()):
        when = f" between t = {times.times[0]:.6g} and {times.times[-1]:.6g}"
        raise RunError(f"the {name} is not finite somewhere{when * node.varies_in_time}")
    return moments


def _against_slopes(
    moments: np.ndarray, functions: Basis, corners: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """From moments against a basis, those against its derivatives along a vector in each cell."""
    speeds = barycentric_gradients(corners)[:, 1:] @ directions[..., None]
    return np.sum([speeds[:, k] * (moments @ table) for k, table in enumerate(functions.slopes)], 0)


def load_moments(ops: Operators, level: Level, run: Run) -> np.ndarray:
    """All natural data against each cell's basis, shaped (slabs, modes, cells, basis)."""
    model, live, functions = ops.model, ops.live, ops.space(level).basis
    equation, times, start = model.equation, model.rule(run, level), model.problem.interval[0]
    corners = live.cells.corners
    if equation.source is ZERO:
        moments = np.zeros((len(run), level.modes, live.count, functions.size))
    else:
        moments = _moments(ops, level, live.cells, equation.source, times, "source")
    if run[0].start == start and equation.initial is not ZERO:
        instant = TimeRule.instant(0, start)
        moments[:1] += _moments(ops, level, live.cells, equation.initial, instant, "initial value")
    if model.stabilised:
        streamline = ops.coefficients(run[0]).high["streamline"][0, :, 0]
        moments += _against_slopes(moments, functions, corners, streamline)
    if equation.neumann is not ZERO:
        patches, sides = ops.facets.natural, live.dimension + 1
        found = _moments(ops, level, patches, equation.neumann, times, "boundary value")
        if model.has_open_inflow:
            assert patches.side is not None
            inflow = ops.coefficients(run[0]).high["inflow"].reshape(live.count, sides, sides)
            inflow = inflow[patches.cell, facet_side(live.dimension, patches.side)]
            slopes = _against_slopes(found, functions, corners[patches.cell], inflow[:, 1:])
            found += inflow[:, :1] * found + slopes
        for side in range(sides):  # a cell may have several, but one of each side
            own = patches.side == side
            moments[:, :, patches.cell[own]] += found[:, :, own]
    return moments


class BoundaryProjection:
    """The L2 projection onto the Dirichlet boundary. Unlike interpolation, it misses nothing
    between the nodes, and it keeps a goal's doubled order. Collective."""

    def __init__(self, ops: Operators, level: Level) -> None:
        self.fixed = np.flatnonzero(ops.fixed(ops.space(level)))
        whole = ops.assembler(level).matrix("boundary mass")
        numbers = (whole.petsc.getOwnershipRange()[0] + self.fixed).astype(PETSc.IntType)
        rows = PETSc.IS().createGeneral(numbers, comm=whole.petsc.comm)
        self.mass = Matrix(whole.petsc.createSubMatrix(rows, rows))
        rows.destroy()
        whole.destroy()
        small = ops.live.comm.size == 1 and len(numbers) < 2000
        recipe = Recipe("direct" if small else "jacobi", True, 1e-14, {})
        self._solver = LinearSolver(self.mass.petsc.copy(), np.zeros(len(numbers), bool), recipe)

    def __call__(self, loads: np.ndarray) -> np.ndarray:
        """Both are given on the fixed unknowns alone."""
        return np.array([self._solver.solve(load) for load in loads])

    def destroy(self) -> None:
        self._solver.destroy()
        self.mass.destroy()


def boundary_projection(ops: Operators, level: Level) -> BoundaryProjection:
    return ops.live.once((level, "projection"), lambda: BoundaryProjection(ops, level))


def dirichlet_values(ops: Operators, level: Level, run: Run) -> np.ndarray:
    """On the fixed unknowns, shaped (slabs, modes, unknowns). Collective."""
    model, space = ops.model, ops.space(level)
    values = np.zeros((len(run), level.modes, int(ops.fixed(space).sum())))
    if model.equation.dirichlet is ZERO:
        return values
    patches = ops.facets.patches(ops.facets.fixed)
    projection = boundary_projection(ops, level)
    # One rule in time for both levels, so that what differs between them is cured in space.
    node, times = model.equation.dirichlet, model.rule(run, model.high)
    if not node.varies_in_time:

        def constant() -> np.ndarray:
            moments = _moments(ops, level, patches, node, TimeRule.instant(0, 0), "boundary value")
            return projection(space.assemble(moments[0, :1], patches.cell)[:, projection.fixed])

        values[:, :1] = ops.live.once((level, "Dirichlet values"), constant)
        return values
    moments = _moments(ops, level, patches, node, times, "boundary value")
    for own, slab, local in zip(values, run, moments, strict=True):
        own[:] = projection(space.assemble(local, patches.cell)[:, projection.fixed]) / slab.length
    return values
