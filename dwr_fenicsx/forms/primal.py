"""The primal problem. On a slab, with the samples of ``time_scheme``, U solves

    sum of test * storage(U(s); v) + tau * sum of test * spatial(U(s); v)
        = load(v) + phi(0) storage(U before the slab; v).

Newton's method takes the Jacobians. Those of a linear problem are its matrices, and are kept.
"""

import ufl
from ufl.algorithms import expand_derivatives

from dwr_fenicsx.symbolic.symbols import Expr


def jacobian(residual: ufl.Form, u: Expr) -> ufl.Form:
    """Of the storage form or of the spatial one, at the coefficient u."""
    return expand_derivatives(
        ufl.derivative(residual, u, ufl.TrialFunction(u.ufl_function_space()))
    )
