"""A weak form taken apart: its integrands, and the factor of each product of u and v in them."""

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import BoundaryEntries
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.calculus import FIELDS, degree, derivative
from dwr_fenicsx.symbolic.graph import NORMAL, ZERO, Node, apply, substitute, total, variable
from dwr_fenicsx.symbolic.symbols import group_variable, symbols
from dwr_fenicsx.symbolic.translate import translate


def only_on(indicator: Node, node: Node) -> Node:
    """Zero where the indicator is, even if the expression has no value there."""
    return apply("where", indicator, node, ZERO)


def integrands(
    problem: Problem, entries: BoundaryEntries, facets: dict[str, np.ndarray]
) -> tuple[Node, Node]:
    """The form's integrands on cells and on boundary facets; adds the parts it names to facets."""
    form = problem.equation.weak_form(symbols(problem.domain.dimension), problem.exact)
    terms: dict[str, list[Node]] = {"cell": [], "exterior_facet": []}
    for integral in form.integrals():
        kind, part = integral.integral_type(), integral.metadata().get("part")
        if kind not in terms or integral.subdomain_id() != "everywhere":
            raise InputError("equation", "the form may only use the measures s.dx and s.ds")
        node = translate(integral.integrand())
        if part is not None and kind == "cell":
            node = only_on(variable(group_variable(part)), node)
        elif part is not None:
            named = entries.named(part)
            if not named.touched.any():
                raise InputError("equation", f"there is no boundary named {part!r}")
            node = only_on(named.indicator(f"on:{part}", facets), node)
        terms[kind].append(node)
    volume, surface = (total(nodes) for nodes in terms.values())
    if not volume.variables.isdisjoint(NORMAL):
        raise InputError("equation", "the normal s.n exists only under s.ds")
    for name in (volume.variables | surface.variables) - problem.domain.cell_variables.keys():
        if name.startswith(group_variable("")):
            known = ", ".join(problem.domain.cell_groups) or "none"
            group = name.removeprefix(group_variable(""))
            raise InputError("equation", f"there is no cell group {group!r}; there are: {known}")
    return volume, surface


class Factors:
    """An integrand as the factors of its products of one test and at most one trial symbol."""

    def __init__(self, integrand: Node) -> None:
        unknowns = sorted(name for name in integrand.variables if name.split(",")[0] in FIELDS)
        trials = [name for name in unknowns if not name.startswith("v")]
        self._factors: dict[tuple[str, str | None], Node] = {}
        for test in (name for name in unknowns if name.startswith("v")):
            tested = derivative(integrand, test)
            if degree(tested, trials) > 1:
                raise InputError("equation", "the form must be linear in u")
            affine = substitute(tested, dict.fromkeys(trials, ZERO))
            self._factors[test, None] = affine
            for trial in trials:
                self._factors[test, trial] = derivative(tested, trial)

    def take(self, test: str, trial: str | None = None) -> Node:
        return self._factors.pop((test, trial), ZERO)

    def refuse_the_rest(self, measure: str, allowed: str) -> None:
        for (test, trial), factor in self._factors.items():
            if factor is not ZERO:
                product = " times ".join(_spelt(name) for name in (trial or "data", test))
                cause = f"a term with {product} is not supported under {measure}"
                raise InputError("equation", f"{cause}, which takes the products {allowed}")


def _spelt(name: str) -> str:
    field, *axes = name.split(",")
    return "grad(" * len(axes) + field + ")" * len(axes)
