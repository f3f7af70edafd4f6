"""The system of one slab: a sum of products (table in time) x (matrix in space)."""

from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from dwr_fenicsx.grid.matrix import Matrix
from dwr_fenicsx.solve.linear import LinearSolver, Recipe

Products = list[tuple[np.ndarray, Matrix]]


def applied(products: Products, values: np.ndarray) -> np.ndarray:
    """The system times ``values``, whose missing top modes count as zero."""
    return sum(table[:, : len(values)] @ matrix(values) for table, matrix in products)  # type: ignore[return-value]


def applied_transposed(products: Products, values: np.ndarray) -> np.ndarray:
    return sum(table[: len(values)].T @ matrix.transposed(values) for table, matrix in products)  # type: ignore[return-value]


def _assembled(products: Products) -> Any:
    """One PETSc matrix, with the modes of each unknown side by side."""
    (table, first), *others = products
    if len(table) == 1:
        matrix = first.petsc.copy()
        matrix.scale(table.item())
        for table, other in others:
            matrix.axpy(table.item(), other.petsc, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return matrix
    offsets, columns, _ = first.petsc.getValuesCSR()
    entries = np.stack([matrix.petsc.getValuesCSR()[2] for _, matrix in products], axis=1)
    blocks = entries @ np.array([table.ravel() for table, _ in products])
    size = (len(table) * (len(offsets) - 1), None)
    rows = (offsets, columns, blocks.ravel())
    return PETSc.Mat().createBAIJ((size, size), len(table), csr=rows, comm=first.petsc.comm)


class Coupled:
    """Solves for all modes at once. Collective, as are the other solvers here."""

    def __init__(self, products: Products, fixed: np.ndarray, recipe: Recipe) -> None:
        self._modes = modes = len(products[0][0])
        self._shell = None
        if modes > 1 and recipe.method == "amg":
            self._shell = _Triangular(products, fixed, recipe)
        recipe = replace(recipe, symmetric=recipe.symmetric and modes == 1)
        self.linear = LinearSolver(_assembled(products), fixed.repeat(modes), recipe, self._shell)

    def solve(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        flat = self.linear.solve(load.T.ravel(), None if guess is None else guess.T.ravel())
        return flat.reshape(-1, self._modes).T

    def destroy(self) -> None:
        self.linear.destroy()
        if self._shell is not None:
            self._shell.release()


class _Triangular:
    """Preconditions D x M + tau I x A by L x M + tau I x A, where D = L U with a unit U.

    That is exact for stiff modes and off by a nilpotent matrix for slow ones, so the number of
    iterations hardly depends on the mesh or the step. Each diagonal block takes a multigrid cycle.
    """

    def __init__(self, products: Products, fixed: np.ndarray, recipe: Recipe) -> None:
        (table, self._mass), *operators = products
        self._lower = _lower_factor(table)
        recipe = replace(recipe, method="cycle", options={}, verified=False)
        self._blocks = [
            LinearSolver(
                _assembled(
                    [(self._lower[i : i + 1, i : i + 1], self._mass)]
                    + [(own[i : i + 1, i : i + 1], matrix) for own, matrix in operators]
                ),
                fixed,
                recipe,
            )
            for i in range(len(table))
        ]

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        load = residual.array_r.reshape(-1, len(self._blocks)).T
        solution = np.zeros(load.shape)
        for i, block in enumerate(self._blocks):
            earlier = self._mass(self._lower[i : i + 1] @ solution)[0] if i else 0
            solution[i] = block.solve(load[i] - earlier)
        correction.array[:] = solution.T.ravel()

    def release(self) -> None:
        for block in self._blocks:
            block.destroy()


def _lower_factor(table: np.ndarray) -> np.ndarray:
    lower = table.astype(float)
    for i in range(len(lower)):
        lower[:, i + 1 :] -= np.outer(lower[:, i], lower[i, i + 1 :] / lower[i, i])
    return lower


class Diagonalised:
    """Solves D x M + tau I x A with one system per real eigenvalue of D, and one per pair."""

    def __init__(self, products: Products, fixed: np.ndarray, recipe: Recipe) -> None:
        (table, mass), (steps, operator) = products
        values, vectors = np.linalg.eig(table)
        columns: list[np.ndarray] = []
        self._solvers: list[tuple[slice, Coupled]] = []
        for value, vector in zip(values, vectors.T, strict=True):
            if value.imag < 0:
                continue
            a, b = value.real, value.imag
            block = np.array([[a, b], [-b, a]]) if b else np.array([[a]])
            own = slice(len(columns), len(columns) + len(block))
            columns += [vector.real, vector.imag][: len(block)]
            parts = [(block, mass), (steps[own, own], operator)]
            self._solvers.append((own, Coupled(parts, fixed, recipe)))
        self._to_modes = np.array(columns).T
        self._from_modes = np.linalg.inv(self._to_modes)

    def solve(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        load = self._from_modes @ load
        return self._to_modes @ np.vstack(
            [solver.solve(load[own]) for own, solver in self._solvers]
        )

    def destroy(self) -> None:
        for _, solver in self._solvers:
            solver.destroy()


SlabSolver = Coupled | Diagonalised


def slab_solver(products: Products, fixed: np.ndarray, recipe: Recipe) -> SlabSolver:
    separable = len(products) == 2 and len(products[0][0]) > 2 and recipe.method == "direct"
    return (Diagonalised if separable else Coupled)(products, fixed, recipe)
