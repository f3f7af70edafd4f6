"""The matrices and solvers of one mesh, each built when it is first needed."""

from functools import partial
from typing import Any, Literal

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from dwr_fenicsx.grid.legendre import modes_at
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.matrix import Matrix
from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.solve.assembly import Assembler
from dwr_fenicsx.solve.boundary import boundary_facets
from dwr_fenicsx.solve.coefficients import Coefficients, time_samples
from dwr_fenicsx.solve.linear import Method, Recipe
from dwr_fenicsx.solve.model import Level, Model, SolverGrid
from dwr_fenicsx.solve.schemes import derivative_table
from dwr_fenicsx.solve.system import Products, SlabSolver, slab_solver

Unknown = Literal["primal", "reference", "dual"]
DIRECT_UP_TO = {1: np.inf, 2: 400_000, 3: 8_000}
"""By dimension, the unknowns in space up to which factorising beats multigrid."""
SOLVERS_KEPT = 4


def method_for(model: Model, unknowns: float) -> Method:
    method = model.case.solver.method
    if method != "auto":
        return method
    return "direct" if unknowns <= DIRECT_UP_TO[model.dimension] else "amg"


def operators(grid: SolverGrid, slab: Slab) -> "Operators":
    """Those of a slab's mesh; valid until another mesh's are asked for. Collective."""
    with grid.timing("meshes"):
        live = grid.live(slab)
        return live.once("operators", lambda: Operators(grid, live))


class Operators:
    """Where the operator varies in time, it holds the matrices of one slab at a time."""

    def __init__(self, grid: SolverGrid, live: LiveMesh) -> None:
        self.model, self.live, self.timing = grid.model, live, grid.timing
        self.low, self.high = (self.space(level) for level in (self.model.low, self.model.high))
        self.facets = boundary_facets(self.model, live)
        self._slab: Slab | None = None
        self._coefficients: Coefficients | None = None
        self._matrices: dict[tuple[str, str, int], Matrix] = {}
        self._solvers: dict[tuple[Unknown, float], SlabSolver] = {}

    def level(self, unknown: Unknown) -> Level:
        return self.model.low if unknown == "primal" else self.model.high

    def space(self, level: Level) -> Space:
        return self.live.space(level.degree)

    def assembler(self, level: Level) -> Assembler:
        return self.live.once(level, lambda: Assembler(self.model, self.live, level))

    def interpolation(self, source: Space, target: Space) -> Matrix:
        """Between two degrees on this mesh."""

        def build() -> Matrix:
            with self.timing("matrices"):
                matrix = dolfinx.fem.petsc.interpolation_matrix(source.dolfinx, target.dolfinx)
                matrix.assemble()
                return Matrix(matrix)

        return self.live.once((source, target), build)

    def raised(self, values: np.ndarray, level: Level) -> np.ndarray:
        """Functions of a level as functions of the high one."""
        return (
            values if level is self.model.high else self.interpolation(self.low, self.high)(values)
        )

    def restricted(self, loads: np.ndarray, level: Level) -> np.ndarray:
        """Loads of the high level as loads of another."""
        if level is self.model.high:
            return loads
        return self.interpolation(self.low, self.high).transposed(loads)

    def fixed(self, space: Space) -> np.ndarray:
        """Which owned unknowns lie on the Dirichlet boundary."""
        return self.on_facets(space, self.facets.fixed, "fixed")

    def on_facets(self, space: Space, chosen: np.ndarray, name: str) -> np.ndarray:
        """Which owned unknowns lie on some boundary facets. All ranks give these one ``name``."""

        def build() -> np.ndarray:
            patches = self.facets.patches(chosen)
            return (
                space.assemble(space.basis.on_facet[None, patches.side] * 1.0, patches.cell)[0] > 0
            )

        return self.live.once((space, name), build)

    def coefficients(self, slab: Slab) -> Coefficients:
        if self.model.equation.operator_varies and slab is not self._slab:
            self.destroy()
        if self._coefficients is None:
            with self.timing("matrices"):
                self._slab, self._coefficients = slab, Coefficients(self.model, self.live, slab)
        return self._coefficients

    def _assembled(self, role: str, level: Level, slab: Slab, sample: int = 0) -> Matrix:
        with self.timing("matrices"):
            assembler = self.assembler(level)
            assembler.set_coefficients(getattr(self.coefficients(slab), level.name), sample)
            if role in assembler.roles:
                return assembler.matrix(role)
            adjoint = assembler.matrix(f"adjoint {role}")
            adjoint.petsc.transpose()
            return adjoint

    def _matrix(self, role: str, level: Level, slab: Slab, sample: int = 0) -> Matrix:
        self.coefficients(slab)
        if level is self.model.high and role == "operator" and self.model.equation.symmetric:
            role = "adjoint operator"
        key = role, level.name, sample
        if key not in self._matrices:
            matrix = self._matrices[key] = self._assembled(role, level, slab, sample)
            if role.endswith("upwind mass"):
                plain = self.plain_mass(level, slab).petsc
                matrix.petsc.axpy(1.0, plain, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return self._matrices[key]

    def plain_mass(self, level: Level, slab: Slab) -> Matrix:
        return self.live.once((level, "mass"), partial(self._assembled, "mass", level, slab))

    def mass(self, unknown: Unknown, slab: Slab) -> Matrix:
        """With the stabilisation's part; the dual's is the transpose."""
        if not self.model.stabilised:
            return self.plain_mass(self.level(unknown), slab)
        return self._matrix(_role(unknown, "upwind mass"), self.level(unknown), slab)

    def products(self, unknown: Unknown, slab: Slab) -> Products:
        """A slab's system, over all modes."""
        level, found = self.level(unknown), []
        if not self.model.stationary:
            table = derivative_table(level.modes)
            found.append((table.T if unknown == "dual" else table, self.mass(unknown, slab)))
        for sample, (point, weight) in enumerate(zip(*time_samples(self.model), strict=True)):
            table = np.eye(level.modes)
            if self.model.equation.operator_varies:
                values = modes_at(level.modes, [point])
                table = weight * values.T @ values
            matrix = self._matrix(_role(unknown, "operator"), level, slab, sample)
            found.append((slab.length * table, matrix))
        return found

    def solver(self, unknown: Unknown, slab: Slab) -> SlabSolver:
        """Slabs of equal length share it, unless the operator varies."""
        self.coefficients(slab)
        key = unknown, slab.length
        if key not in self._solvers:
            if len(self._solvers) >= SOLVERS_KEPT:
                self._solvers.pop(next(iter(self._solvers))).destroy()
            products, space = self.products(unknown, slab), self.space(self.level(unknown))
            if unknown == "dual":
                products = [(self.model.dual_scheme.reduced(table), m) for table, m in products]
            with self.timing("factorisation"):
                recipe = self._recipe(unknown, space)
                self._solvers[key] = slab_solver(products, self.fixed(space), recipe)
        return self._solvers[key]

    def _recipe(self, unknown: Unknown, space: Space) -> Recipe:
        model = self.model
        method = method_for(model, space.numbering.size_global)
        automatic = model.case.solver.method == "auto"
        options, shape = model.case.solver.petsc, (model.dimension, space.basis.degree)
        if automatic and self.live.comm.allreduce(model.gave_up_iterating):
            method, options = "direct", {}
        coarse = None
        if method == "amg" and space.basis.degree > 1:
            coarse = self.live.once((space, "coarse"), partial(self._from_linear, space)).petsc
        # The dual only weights a residual, so it needs fewer digits.
        tolerance = model.solver_tolerance * (100 if unknown == "dual" else 1)
        symmetric = model.equation.symmetric

        def fall_back() -> None:
            model.gave_up_iterating = True

        # Multigrid is not assured where convection dominates, even if it was asked for.
        may_fall_back = automatic or not (symmetric or options)
        fallback = fall_back if may_fall_back else None
        # The estimate counts the primal's error of iteration, but only if the dual has none.
        verified = unknown == "dual" and bool(options)
        return Recipe(method, symmetric, tolerance, options, coarse, *shape, fallback, verified)

    def _from_linear(self, space: Space) -> Matrix:
        matrix: Any = self.interpolation(self.live.space(1), space).petsc.copy()
        if hasattr(matrix, "eliminateZeros"):
            matrix.eliminateZeros(False)
        return Matrix(matrix)

    def drop_solvers(self) -> None:
        while self._solvers:
            self._solvers.popitem()[1].destroy()

    def destroy(self) -> None:
        self.drop_solvers()
        while self._matrices:
            self._matrices.popitem()[1].destroy()
        self._slab = self._coefficients = None


def _role(unknown: Unknown, form: str) -> str:
    return f"adjoint {form}" if unknown == "dual" else form
