"""One linear system, solved by PETSc: directly, or by a Krylov method with multigrid."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any, Literal

import numpy as np
from petsc4py import PETSc

from dwr_fenicsx.errors import RunError
from dwr_fenicsx.grid.matrix import rowwise
from dwr_fenicsx.libraries import factoriser, has_package

Method = Literal["direct", "amg", "cycle", "jacobi"]
"""A "cycle" is one multigrid cycle, for use inside another iteration."""
_EXTERNAL_FROM = {1: np.inf, 2: 6_000, 3: 1_500}
"""By dimension, the unknowns from which MUMPS beats PETSc's own factorisation."""
_OFTEN = 20
_SMALL_PIVOTS: dict[str | None, dict[str, Any]] = {
    "superlu_dist": {"mat_superlu_dist_replacetinypivot": True},
    None: {
        "pc_factor_shift_type": "inblocks",
        "pc_factor_zeropivot": 1e-14,
        "pc_factor_shift_amount": 1e-8,
    },
}
_LONG_CALLS_FROM = 10_000
"""The unknowns from which one call to PETSc may take seconds."""
_VERIFIED = 1e-4
"""The share of the load that a verified solve may leave; an estimate needs few digits."""
_MOST_ITERATIONS = 400
_prefixes = count()


@dataclass(frozen=True)
class Recipe:
    """How to solve. ``coarse`` interpolates from degree 1, where algebraic multigrid takes over.

    With a ``fallback``, which is then called, a solve that fails is repeated by factorising. A
    ``verified`` solve fails unless its true residual is small, whatever its options accept.
    In a system, ``fields`` marks the rows of each by its name. ``uses`` counts the solves to come.
    """

    method: Method
    symmetric: bool
    tolerance: float
    options: Mapping[str, Any]
    coarse: Any = None
    dimension: int = 2
    degree: int = 1
    fallback: Callable[[], None] | None = None
    verified: bool = False
    pivoting: bool = False
    fields: Mapping[str, np.ndarray] | None = None
    uses: int = 1

    @property
    def external_from(self) -> float:
        """The unknowns from which MUMPS pays. It factorises faster, but solves more slowly."""
        often = self.dimension == 2 and self.uses >= _OFTEN
        return _EXTERNAL_FROM[self.dimension] * (10 if often else 1)


class LinearSolver:
    """Owns its matrix. Rows marked ``fixed`` are left out and come back as zero. Collective."""

    def __init__(self, matrix: Any, fixed: np.ndarray, recipe: Recipe, shell: Any = None) -> None:
        self._matrix, self._fixed, self._recipe = matrix, fixed, recipe
        self._x, self._b = matrix.createVecs()
        # PETSc's pivot tests are absolute, so units must not reach them.
        largest = matrix.getDiagonal(self._x).norm(PETSc.NormType.INFINITY)
        self.scale = 1 / largest if 0 < largest < np.inf else 1.0
        matrix.scale(self.scale)
        first = matrix.getOwnershipRange()[0]
        matrix.zeroRowsColumns((first + np.flatnonzero(fixed)).astype(PETSc.IntType), 1.0)
        self._ksp = self._configured(recipe, shell)

    def _configured(self, recipe: Recipe, shell: Any) -> Any:
        # A shell calls back into Python, which lets other threads run anyway.
        self._takes_long = shell is None and self._matrix.size[0] >= _LONG_CALLS_FROM
        ksp = PETSc.KSP().create(self._matrix.comm)
        prefix, database = f"dwr{next(_prefixes)}_", PETSc.Options()
        ksp.setOptionsPrefix(prefix)  # first: multigrid's levels copy it when they are made
        ksp.setOperators(self._matrix)
        ksp.setTolerances(rtol=recipe.tolerance, atol=0.0, max_it=_MOST_ITERATIONS)
        if shell is not None:
            options = {"ksp_type": "fgmres", "ksp_gmres_restart": 60}
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(shell)
        elif recipe.fields and (
            recipe.method != "direct" or recipe.options.get("pc_type") == "fieldsplit"
        ):
            options = _field_splits(ksp, recipe.fields, recipe)
        elif recipe.method == "direct":
            options = _factorisation(self._matrix, recipe)
        elif recipe.method == "jacobi":
            options = {"ksp_type": "cg", "pc_type": "jacobi"}
        else:
            options = _multigrid(ksp, recipe)
        options |= recipe.options
        self._options = {prefix + key.lstrip("-"): value for key, value in options.items()}
        for key, value in self._options.items():
            database[key] = value
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            self._forget_options()
            raise RunError(f"PETSc does not take solver.petsc: {_summary(error)}") from None
        try:
            if self._takes_long:
                _call_petsc("KSPSetUp", ksp)
            else:
                ksp.setUp()
        except PETSc.Error as error:
            return self._replacement(ksp, f"PETSc could not set up the solver: {_summary(error)}")
        if recipe.method in ("direct", "jacobi") and not recipe.options:
            self._forget_options()  # inner solvers read theirs only in the first solve
        ksp.setInitialGuessNonzero(ksp.getType() != "preonly")
        return ksp

    def _replacement(self, failed: Any, cause: str) -> Any:
        """A factorisation in place of a solver that has failed; one that pivots is the last."""
        recipe = self._recipe
        self._forget_options()
        factorised = recipe.method == "direct" and not recipe.options
        if recipe.fallback is None or (recipe.pivoting and factorised):
            raise RunError(cause) from None
        failed.destroy()
        if not factorised:
            recipe.fallback()
        self._recipe = replace(
            recipe,
            method="direct",
            options={},
            verified=False,
            pivoting=factorised or recipe.pivoting,
        )
        return self._configured(self._recipe, None)

    def _forget_options(self) -> None:
        while self._options:
            PETSc.Options().delValue(self._options.popitem()[0])

    @property
    def method(self) -> Method:
        return self._recipe.method

    @property
    def iterations(self) -> int:
        return int(self._ksp.getIterationNumber())

    def solve(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        scaled = np.where(self._fixed, 0.0, load * self.scale)

        leftover = 0.0

        def action(b: Any, x: Any) -> None:
            nonlocal leftover
            if guess is not None:
                x.array[:] = np.where(self._fixed, 0.0, guess)
            if self._takes_long:
                _call_petsc("KSPSolve", self._ksp, b, x)
            else:
                self._ksp.solve(b, x)
            if self._recipe.verified:
                leftover = self._relative_residual(b, x)

        solution = rowwise(action, self._b, self._x, scaled[None])[0]
        reason = self._ksp.getConvergedReason()
        if reason > 0 and leftover <= _VERIFIED:
            return np.where(self._fixed, 0.0, solution)
        names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items()}
        why = names.get(reason, reason) if reason <= 0 else f"it left {leftover:.0e} of the load"
        where = f"the linear solver failed on {self._matrix.size[0]:,} unknowns"
        self._ksp = self._replacement(
            self._ksp, f"{where}: {why} after {self.iterations} iterations"
        )
        return self.solve(load)

    def _relative_residual(self, load: Any, solution: Any) -> float:
        residual = load.duplicate()
        self._matrix.mult(solution, residual)
        residual.axpy(-1.0, load)
        norm = residual.norm()
        residual.destroy()
        return float(norm / (load.norm() or 1.0))

    def destroy(self) -> None:
        self._forget_options()
        for owned in (self._ksp, self._x, self._b, self._matrix):
            owned.destroy()


def _call_petsc(function: str, *objects: Any) -> None:
    """Call PETSc without Python's lock, which petsc4py keeps: a signal must not wait for it."""
    handles = [ctypes.c_void_p(own.handle) for own in objects]
    if code := getattr(_petsc_library(), function)(*handles):
        raise PETSc.Error(code)


@cache
def _petsc_library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)


def _summary(error: Exception) -> str:
    lines = [line.split("] ", 1)[-1] for line in str(error).splitlines() if ".c:" not in line]
    return " ".join(lines)


def _factorisation(matrix: Any, recipe: Recipe) -> dict[str, Any]:
    shared = matrix.comm.size > 1
    large = recipe.pivoting or matrix.size[0] >= recipe.external_from
    large |= matrix.getType() == PETSc.Mat.Type.SEQSBAIJ
    package = factoriser(shared) if shared or large else None
    if package == "mumps":
        return {
            "ksp_type": "preonly",
            "pc_type": "cholesky" if recipe.symmetric and not recipe.pivoting else "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 1000 if recipe.pivoting else 100,  # room for pivoting
            "mat_mumps_icntl_7": 2 if recipe.dimension < 3 else 7,  # in 2D, a cheap ordering pays
        }
    options: dict[str, Any] = {"ksp_type": "preonly", "pc_type": "lu"}
    if package is not None:
        matrix.convert("aij")  # in place; only MUMPS and PETSc itself take a matrix of blocks
        options["pc_factor_mat_solver_type"] = package
    else:
        options |= {"pc_factor_mat_ordering_type": "nd", "pc_factor_zeropivot": 1e-40}
    if recipe.pivoting and package in _SMALL_PIVOTS:
        # These cannot exchange rows as they go, so they raise small pivots, and GMRES corrects.
        options |= _SMALL_PIVOTS[package] | {"ksp_type": "fgmres", "ksp_rtol": 1e-12}
    if shared and package is None:  # each rank factorises the whole matrix
        options = {
            f"redundant_{key}" if key.startswith("pc_") else key: value
            for key, value in options.items()
        }
        options["pc_type"] = "redundant"
    return options


def _field_splits(ksp: Any, fields: Mapping[str, np.ndarray], recipe: Recipe) -> dict[str, Any]:
    """Block Gauss-Seidel over the fields, with a multigrid cycle or a factorisation for each."""
    matrix = ksp.getOperators()[0]
    options = {
        "ksp_type": "preonly" if recipe.method == "cycle" else "fgmres",
        "pc_type": "fieldsplit",
    }
    ksp.pc.setType("fieldsplit")
    for name, own in fields.items():
        numbers = (matrix.getOwnershipRange()[0] + np.flatnonzero(own)).astype(PETSc.IntType)
        ksp.pc.setFieldSplitIS((name, rows := PETSc.IS().createGeneral(numbers, comm=matrix.comm)))
        rows.destroy()
        if recipe.method == "direct":
            inner = _factorisation(matrix, recipe)
        else:
            inner = _multigrid(None, replace(recipe, method="cycle", coarse=None))
        options |= {f"fieldsplit_{name}_{key}": value for key, value in inner.items()}
    return options


def _multigrid(ksp: Any, recipe: Recipe) -> dict[str, Any]:
    if recipe.symmetric:
        krylov, smoother = "cg", {"ksp_type": "chebyshev", "pc_type": "jacobi", "ksp_max_it": 2}
    else:
        krylov, smoother = "fgmres", {"ksp_type": "gmres", "pc_type": "bjacobi", "ksp_max_it": 2}
        smoother |= {"sub_pc_factor_levels": 1, "sub_pc_factor_mat_ordering_type": "rcm"}
    smoothing = {f"mg_levels_{key}": value for key, value in smoother.items()}
    algebraic: dict[str, Any] = {"pc_type": "hypre"}
    if not (recipe.symmetric and has_package("hypre")):  # BoomerAMG fails on convection
        algebraic = {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": 400, **smoothing}
        algebraic |= {"pc_gamg_threshold": 0.01, "pc_gamg_aggressive_coarsening": 0}
        # Smoothed aggregation diverges where convection dominates.
        algebraic["pc_gamg_agg_nsmooths"] = int(recipe.symmetric)
    options: dict[str, Any] = {"ksp_type": "preonly" if recipe.method == "cycle" else krylov}
    if recipe.coarse is None or "pc_type" in recipe.options:
        return options | algebraic
    ksp.pc.setType("mg")
    ksp.pc.setMGLevels(2)
    ksp.pc.setMGInterpolation(1, recipe.coarse)
    options |= {"pc_mg_galerkin": "both", "mg_coarse_ksp_type": "preonly", **smoothing}
    if recipe.symmetric and recipe.degree > 2:  # with Jacobi, iterations grow with the degree
        options["mg_levels_pc_type"] = "sor"
    return options | {f"mg_coarse_{key}": value for key, value in algebraic.items()}
