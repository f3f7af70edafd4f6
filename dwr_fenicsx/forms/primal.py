"""The primal problem. With M = mass and A = operator, a dG(0) slab of length tau solves

    (M + tau A) U_n = integral of the load over the slab + M U_(n-1),

and dG(r) solves (D x M + tau I x A) U = b, with the table D of ``solve.schemes``.
"""

from ufl import Form, div, dot, grad

from dwr_fenicsx.forms.terms import DIRICHLET, Terms
from dwr_fenicsx.symbolic.symbols import Expr


def mass(c: Terms, u: Expr, v: Expr) -> Form:
    return c.density * u * v * c.dx


def upwind_mass(c: Terms, u: Expr, v: Expr) -> Form:
    """SUPG's addition to the mass."""
    return c.density * u * c.upwind(v) * c.dx


def operator(c: Terms, u: Expr, v: Expr, cell: Expr = 1) -> Form:
    """Diffusion, convection, reaction, Robin, and SUPG; cell by cell with a DG0 ``cell``."""
    galerkin = dot(c.flux(u), grad(v)) + c.lower_order(u) * v
    stabilisation = (c.lower_order(u) - div(c.flux(u))) * c.upwind(v)
    return (galerkin + stabilisation) * cell * c.dx + c.boundary(u, v, cell)


def boundary_mass(c: Terms, u: Expr, v: Expr) -> Form:
    """Projects Dirichlet data onto the boundary."""
    return u * v * c.ds(DIRICHLET)
