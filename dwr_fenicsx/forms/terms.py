"""The symbols that the forms are written in."""

from dataclasses import dataclass

import basix.ufl
import ufl

from dwr_fenicsx.symbolic.symbols import CELL_NAMES, Expr, abstract_mesh

NATURAL, DIRICHLET = 1, 2
"""Numbers of the two kinds of boundary facet."""
SIDE = 10
"""Natural facets are also numbered SIDE + their local number: ``robin`` has a value on each."""


@dataclass(frozen=True)
class Term:
    """A coefficient of the equation: a piecewise polynomial of this degree and shape."""

    name: str
    degree: int
    shape: tuple[int, ...] = ()


class Terms:
    """The coefficients that an equation has, as UFL. Those it lacks are zero.

    ``streamline`` is the SUPG parameter times the velocity, constant in each cell. ``inflow`` has,
    for each facet of a cell, the factors of v and grad v that test its boundary condition again.
    """

    def __init__(self, dimension: int, present: tuple[Term, ...]) -> None:
        self.domain, self._cell = abstract_mesh(dimension), CELL_NAMES[dimension]
        self.symbols = {
            term.name: ufl.Coefficient(self.space(term.degree, term.shape, broken=True))
            for term in present
        }
        scalar, vector = ufl.zero(), ufl.zero(dimension)
        self.density: Expr = self.symbols.get("density", scalar)
        self.diffusion: Expr = self.symbols.get("diffusion", scalar)
        self.drift: Expr = self.symbols.get("drift", vector)
        self.velocity: Expr = self.symbols.get("velocity", vector)
        self.reaction: Expr = self.symbols.get("reaction", scalar)
        self.robin: Expr = self.symbols.get("robin", ufl.zero(dimension + 1))
        self.streamline: Expr = self.symbols.get("streamline", vector)
        self.inflow: Expr = self.symbols.get("inflow", ufl.zero(dimension + 1, dimension + 1))
        self.normal = ufl.FacetNormal(self.domain)
        self.dx, self.ds, self.dS = (ufl.Measure(kind, self.domain) for kind in ("dx", "ds", "dS"))

    def space(self, degree: int, shape: tuple[int, ...] = (), broken: bool = False) -> Expr:
        element = basix.ufl.element(
            "Lagrange", self._cell, degree, shape=shape or None, discontinuous=broken
        )
        return ufl.FunctionSpace(self.domain, element)

    def flux(self, u: Expr) -> Expr:
        return self.diffusion * ufl.grad(u) + self.drift * u

    def lower_order(self, u: Expr) -> Expr:
        return ufl.dot(self.velocity, ufl.grad(u)) + self.reaction * u

    def upwind(self, v: Expr) -> Expr:
        """What SUPG adds to a test function."""
        return ufl.dot(self.streamline, ufl.grad(v))

    def boundary(self, u: Expr, v: Expr, cell: Expr) -> ufl.Form:
        """On the natural facets: the Robin term, and least squares where the flow enters."""
        outward, test = ufl.dot(self.flux(u), self.normal), ufl.as_vector([v, *ufl.grad(v)])
        return sum(
            (robin * u * v + (outward + robin * u) * ufl.dot(self.inflow[side, :], test))
            * cell
            * self.ds(SIDE + side)
            for side, robin in enumerate(self.robin)
        )
