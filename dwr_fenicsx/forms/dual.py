"""The dual problem: the adjoint of the primal's Jacobian, with SUPG, in a richer space.

With M* and A* for storage and for the spatial form, a dG slab solves, backwards,

    (D^T x M* + tau I x A*) z = J' + phi(1) M* z(t_n),

where J' is the goal's derivative (``goals``). A cG(1) slab solves

    (2 M* + tau A*) z_mid = tau J' + 2 M* z(t_n),    z(t_(n-1)) = 2 z_mid - z(t_n).
"""

import ufl

from dwr_fenicsx.forms.primal import jacobian
from dwr_fenicsx.symbolic.symbols import Expr


def adjoint(residual: ufl.Form, u: Expr) -> ufl.Form:
    """Of the storage form or of the spatial one, linearised at the coefficient u."""
    linearised = jacobian(residual, u)
    return linearised if linearised.empty() else ufl.adjoint(linearised)
