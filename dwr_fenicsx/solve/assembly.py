"""One level's compiled forms, bound to one mesh."""

from functools import cached_property
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx.fem import Function, IntegralType

from dwr_fenicsx.forms.terms import DIRICHLET, NATURAL, SIDE
from dwr_fenicsx.grid.live import LiveMesh, facet_side
from dwr_fenicsx.grid.matrix import Matrix
from dwr_fenicsx.solve.boundary import boundary_facets
from dwr_fenicsx.solve.coefficients import Values
from dwr_fenicsx.solve.model import Level, Model


class Assembler:
    """Assembles the forms of a level by role, with the coefficients last set. Collective."""

    def __init__(self, model: Model, live: LiveMesh, level: Level) -> None:
        self._model, self._live, self._level = model, live, level
        self._symbols, self.roles = model.forms[level.name]
        self._bound: dict[str, Any] = {}
        self._functions: dict[str, Function] = {}
        self._set: dict[str, tuple[np.ndarray, int]] = {}
        self._pattern: Any = None  # the mass matrix, which lives as long as the mesh

    def _function(self, name: str) -> Function:
        if name not in self._functions:
            element, live = self._symbols[name].ufl_element(), self._live
            if element.reference_value_shape or element.discontinuous != (element.degree == 0):
                space = live.once(element, lambda: dolfinx.fem.functionspace(live.mesh, element))
            else:
                space = live.space(element.degree).dolfinx
            self._functions[name] = Function(space)
        return self._functions[name]

    def set_coefficients(self, values: Values, sample: int = 0) -> None:
        for name, array in values.items():
            time = min(sample, len(array) - 1)
            if name in self._set and self._set[name][0] is array and self._set[name][1] == time:
                continue
            self._set[name], function = (array, time), self._function(name)
            dofmap = function.function_space.dofmap
            function.x.array.reshape(-1, dofmap.bs)[dofmap.list[: self._live.count]] = array[time]
            function.x.scatter_forward()

    @cached_property
    def _subdomains(self) -> dict[Any, list[tuple[int, np.ndarray]]]:
        cell, side, _ = self._live.exterior
        number = facet_side(self._live.dimension, side)
        pairs = np.stack([cell, number], axis=1).astype(np.int32)
        fixed = boundary_facets(self._model, self._live).fixed
        parts = {NATURAL: ~fixed, DIRICHLET: fixed}
        parts |= {SIDE + i: ~fixed & (number == i) for i in range(self._live.dimension + 1)}
        return {IntegralType.exterior_facet: [(k, pairs[v].ravel()) for k, v in parts.items()]}

    def _form(self, role: str) -> Any:
        if role not in self._bound:
            form, live = self.roles[role], self._live
            spaces = [live.space(a.ufl_element().degree).dolfinx for a in form.arguments()]
            used = set(form.coefficients())
            functions = {s: self._function(name) for name, s in self._symbols.items() if s in used}
            kernel = self._model.kernels[f"{self._level.name} {role}"]
            self._bound[role] = dolfinx.fem.create_form(
                kernel, spaces, live.mesh, self._subdomains, functions, {}
            )
        return self._bound[role]

    def matrix(self, role: str) -> Matrix:
        """The forms over cells all give one pattern, so their matrices add entry by entry."""
        form = self._form(role)
        if self._pattern is None or role == "boundary mass":
            matrix = dolfinx.fem.petsc.create_matrix(form)
        else:
            matrix = self._pattern.duplicate(copy=False)
        dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        if role == "mass":
            self._pattern = matrix
        return Matrix(matrix)

    def cell_values(self, role: str, state: dict[str, np.ndarray]) -> np.ndarray:
        """A form with a DG0 test function; ``state`` holds functions with their ghost values."""
        for name, values in state.items():
            self._function(name).x.array[:] = values
        vector = dolfinx.fem.assemble_vector(self._form(role))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[self._live.space(0).dofmap[:, 0]]
