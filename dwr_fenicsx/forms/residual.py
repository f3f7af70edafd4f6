"""The weighted residual, cell by cell: one number for each cell of a DG0 test function.

Source and boundary data are left out: they need rules that cut cells (``geometry.quadrature``),
and their moments are weighted and added by the estimator.
"""

from ufl import Form, avg, div, dot, jump

from dwr_fenicsx.forms import primal
from dwr_fenicsx.forms.terms import NATURAL, Terms
from dwr_fenicsx.symbolic.symbols import Expr


def cell_residual(c: Terms, u: Expr, du_dt: Expr, weight: Expr, cell: Expr) -> Form:
    """By parts, for one mode in time. ``du_dt`` includes the jump at the slab's start."""
    flux = c.flux(u)
    strong = div(flux) - c.density * du_dt - c.lower_order(u)
    interior = strong * (weight + c.upwind(weight)) * cell * c.dx
    jumps = jump(flux, c.normal) * weight("+") * avg(cell) * c.dS
    boundary = dot(flux, c.normal) * weight * cell * c.ds(NATURAL)
    return interior - jumps - boundary - c.boundary(u, weight, cell)


def cell_energy(c: Terms, u: Expr, du_dt: Expr, weight: Expr, cell: Expr) -> Form:
    """The left-hand side. Taken with the error of the coefficients, it shows where that matters."""
    storage = c.density * du_dt * (weight + c.upwind(weight)) * cell * c.dx
    return storage + primal.operator(c, u, weight, cell)
