"""The dual problem: the adjoint of each primal form, stabilisation included.

With M* = mass and A* = operator, a cG(1) slab solves, backwards,

    (2 M* + tau A*) z_mid = tau J + 2 M* z(t_n),    z(t_(n-1)) = 2 z_mid - z(t_n),

and a dG slab solves (D^T x M* + tau I x A*) z = J.
"""

from ufl import Form

from dwr_fenicsx.forms import primal
from dwr_fenicsx.forms.terms import Terms
from dwr_fenicsx.symbolic.symbols import Expr


def mass(c: Terms, z: Expr, v: Expr) -> Form:
    return primal.mass(c, v, z)


def upwind_mass(c: Terms, z: Expr, v: Expr) -> Form:
    return primal.upwind_mass(c, v, z)


def operator(c: Terms, z: Expr, v: Expr) -> Form:
    return primal.operator(c, v, z)
