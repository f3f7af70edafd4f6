"""Equations and boundary conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import ufl

from dwr_fenicsx.symbolic.symbols import Expr, Symbols

Field = float | Callable[[Expr, Expr], Expr] | Mapping[str, Any] | Sequence[Any]
"""A number, a UFL callable of (x, t), a table of those by cell group, or a (nested) list."""


def expression(field: Field, s: Symbols) -> Expr:
    """A field as UFL."""
    if isinstance(field, str):
        raise TypeError("text is a formula only in a case file")
    if isinstance(field, np.ndarray):
        return expression(field.tolist(), s)
    if isinstance(field, Mapping):
        values = {group: expression(value, s) for group, value in field.items()}
        shape = max((value.ufl_shape for value in values.values()), key=len)
        result = ufl.zero(*shape)
        for group, value in reversed(values.items()):
            if len(shape) == 2 and not value.ufl_shape:
                value = value * ufl.Identity(shape[0])
            result = ufl.conditional(s.inside(group), value, result)
        return result
    if isinstance(field, Sequence):
        return ufl.as_tensor([expression(entry, s) for entry in field])
    if callable(field) and not isinstance(field, ufl.core.expr.Expr):
        value = field(s.x, s.t)
        return (
            expression(value, s)
            if isinstance(value, Sequence) and not hasattr(value, "ufl_shape")
            else ufl.as_ufl(value)
        )
    return ufl.as_ufl(field)


@dataclass(frozen=True)
class Equation:
    """Any linear scalar equation of second order, given by its weak form F(u; v) = 0.

    ``form`` receives the symbols and returns a UFL form, affine in ``u`` and ``du_dt``::

        Equation(lambda s: (s.du_dt * s.v + dot(grad(s.u), grad(s.v)) - s.v) * s.dx)
    """

    form: Callable[[Symbols], ufl.Form]

    def weak_form(self, s: Symbols, exact: Field | None) -> ufl.Form:
        return self.form(s)


@dataclass(frozen=True)
class Transport:
    """density du/dt - div(diffusion grad u) + velocity . grad u + reaction u = source.

    A source left out is derived from the problem's exact solution, or else zero.
    """

    density: Field = 1.0
    diffusion: Field = 1.0
    velocity: Field | None = None
    reaction: Field = 0.0
    source: Field | None = None

    def weak_form(self, s: Symbols, exact: Field | None) -> ufl.Form:
        density, diffusion, reaction = (
            s.anchored(expression(field, s))
            for field in (self.density, self.diffusion, self.reaction)
        )

        def lower_order(u: Expr, du_dt: Expr) -> Expr:
            terms = density * du_dt + reaction * u
            if self.velocity is None:
                return terms
            return terms + ufl.dot(expression(self.velocity, s), ufl.grad(u))

        if self.source is None and exact is not None:
            u = s.anchored(expression(exact, s))
            flux = diffusion * ufl.grad(u)
            source = lower_order(u, ufl.diff(u, s.t))
            source -= 0 if isinstance(flux, ufl.classes.Zero) else ufl.div(flux)
        else:
            source = expression(0.0 if self.source is None else self.source, s)
        conduction = ufl.dot(diffusion * ufl.grad(s.u), ufl.grad(s.v))
        return ((lower_order(s.u, s.du_dt) - source) * s.v + conduction) * s.dx


@dataclass(frozen=True)
class Boundary:
    """A condition on the facets in ``group``, or where ``where(x)`` holds, or on all the rest.

    With q = diffusion grad u . n, the types are: dirichlet, u = value; neumann, q = value;
    robin, -q = coefficient (u - value). A value left out comes from the exact solution, or is 0.
    """

    type: Literal["dirichlet", "neumann", "robin"]
    value: Field | None = None
    where: Callable[[Expr], Expr] | None = None
    group: str | None = None
    name: str | None = None
    coefficient: Field | None = None
