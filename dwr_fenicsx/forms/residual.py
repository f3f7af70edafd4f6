"""The weighted residual, cell by cell: one number for each cell of a DG0 test function.

The load is left out. Its moments are weighted and added by the estimator.
"""

from ufl import Form, avg, dot, jump

from dwr_fenicsx.forms.weak_form import WeakForm, components, divergence
from dwr_fenicsx.symbolic.symbols import Expr


def by_parts(form: WeakForm, u: Expr, weight: Expr, cell: Expr) -> Form:
    """The spatial form in strong terms, which are small in every cell where u is good."""
    inside = between = outside = 0
    for i, (own, test) in enumerate(zip(form.equations(u), components(weight), strict=True)):
        inside += (own.reaction - divergence(own.flux)) * form.upwinded(i, test)
        if divergence(own.flux) != 0:
            between += jump(own.flux, form.normal) * test("+")
            outside += dot(own.flux, form.normal) * test
    facets = between * avg(cell) * form.dS + outside * cell * form.ds
    return inside * cell * form.dx + facets + form.boundary(u, weight, cell)
