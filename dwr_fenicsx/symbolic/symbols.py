"""The UFL symbols in which problems are stated, independent of any mesh."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix.ufl
import ufl

Expr = Any  # a UFL expression or a plain number; UFL itself is untyped
CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


class Named(ufl.Constant):
    """A scalar whose value is supplied by name when an expression is evaluated."""

    def __init__(self, domain: ufl.Mesh, name: str) -> None:
        super().__init__(domain)
        self.name = name


class Floor(ufl.Constant):
    """The floor of a function of time. UFL has none; as a constant, its derivative is zero."""

    def __init__(self, domain: ufl.Mesh, argument: Expr) -> None:
        super().__init__(domain)
        self.argument = argument


@dataclass(frozen=True, eq=False)
class Symbols:
    """What a weak form is written in.

    ``dx("clay")`` integrates over a cell group, and ``ds("inlet")`` over a named boundary.
    """

    domain: ufl.Mesh
    x: Expr
    t: Expr
    n: Expr
    u: Expr
    du_dt: Expr
    v: Expr

    @property
    def dx(self) -> "Measure":
        return Measure(self.domain, "dx")

    @property
    def ds(self) -> "Measure":
        return Measure(self.domain, "ds")

    def inside(self, group: str) -> Expr:
        """The condition that a point lies in a cell group."""
        return ufl.gt(Named(self.domain, group_variable(group)), 0.5)

    def floor(self, argument: Expr) -> Expr:
        """The largest whole number not above ``argument``, which may depend on t alone."""
        return Floor(self.domain, ufl.as_ufl(argument))

    def anchored(self, value: Expr) -> Expr:
        """``value``, tied to the domain, so that UFL can differentiate even a plain number."""
        return Named(self.domain, "one") * value


class Measure(ufl.Measure):
    """A UFL measure whose parts have names instead of numbers."""

    def __init__(self, domain: ufl.Mesh, kind: str) -> None:
        super().__init__(kind, domain=domain)

    def __call__(self, name: str) -> ufl.Measure:  # type: ignore[override]
        return ufl.Measure(self.integral_type(), self.ufl_domain(), metadata={"part": str(name)})


def group_variable(group: str) -> str:
    """The name of the variable that is 1 inside a cell group and 0 outside."""
    return f"in:{group}"


@cache
def abstract_mesh(dimension: int) -> ufl.Mesh:
    """The one UFL domain that stands for every simplex mesh of a dimension."""
    return ufl.Mesh(basix.ufl.element("Lagrange", CELL_NAMES[dimension], 1, shape=(dimension,)))


@cache
def symbols(dimension: int) -> Symbols:
    """The symbols of a space dimension."""
    domain = abstract_mesh(dimension)
    space = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", CELL_NAMES[dimension], 2))
    return Symbols(
        domain=domain,
        x=ufl.SpatialCoordinate(domain),
        t=ufl.variable(Named(domain, "t")),
        n=ufl.FacetNormal(domain),
        u=ufl.Coefficient(space),
        du_dt=ufl.Coefficient(space),
        v=ufl.TestFunction(space),
    )


def symbols_of(x: Expr) -> Symbols:
    """The symbols that the coordinate ``x`` belongs to."""
    return symbols(x.ufl_shape[0])
