"""Checks of an equation that a user gives as a weak form."""

import ufl

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import BoundaryEntries
from dwr_fenicsx.problem.canonical import canonical
from dwr_fenicsx.problem.checks.coefficients import check_regular
from dwr_fenicsx.problem.checks.graphs import Graphs
from dwr_fenicsx.problem.equation import Equation
from dwr_fenicsx.symbolic.calculus import degree
from dwr_fenicsx.symbolic.graph import ZERO, substitute
from dwr_fenicsx.symbolic.symbols import symbols


def check_weak_form(graphs: Graphs, equation: Equation, entries: BoundaryEntries) -> None:
    form = equation.form(symbols(graphs.domain.dimension))
    if not isinstance(form, ufl.Form):
        cause = "the function must return one UFL form, such as (... - source * s.v) * s.dx"
        raise InputError("equation", cause)
    for integral in (*form.integrals_by_type("cell"), *form.integrals_by_type("exterior_facet")):
        node = graphs.scalar("equation", integral.integrand())
        tests = [name for name in node.variables if name.split(",")[0] == "v"]
        if degree(node, tests) > 1 or substitute(node, dict.fromkeys(tests, ZERO)) is not ZERO:
            raise InputError("equation", "each term must hold the test function s.v exactly once")
    terms = canonical(graphs.problem)
    # A boundary term in u, or a drift beside a velocity, may fix the level of u as well.
    both_ways = set(terms.drift) != {ZERO} and set(terms.velocity) != {ZERO}
    if graphs.problem.time is None and terms.robin is ZERO and not both_ways:
        check_regular(graphs, terms.reaction, entries)
