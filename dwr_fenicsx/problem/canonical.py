"""Any equation in one shape, which is all that the solver sees:

    density du/dt - div(diffusion grad u + drift u) + velocity . grad u + reaction u = source,
    (diffusion grad u + drift u) . n + robin u = neumann    on natural facets,
    u = dirichlet                                           on the others.

Each term is an expression in mesh coordinates, read off the weak form by differentiation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import match_boundaries, named_facets
from dwr_fenicsx.problem.chart import Chart, Matrix, Vector, dot
from dwr_fenicsx.problem.equation import Field, expression
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.calculus import FIELDS, degree, derivative, gradient_name
from dwr_fenicsx.symbolic.graph import (
    NORMAL,
    SPACE,
    ZERO,
    Node,
    apply,
    number,
    substitute,
    total,
    variable,
)
from dwr_fenicsx.symbolic.symbols import group_variable, symbols
from dwr_fenicsx.symbolic.translate import translate


@dataclass(frozen=True, eq=False)
class Canonical:
    """The terms above. ``initial`` includes the density. The facets are those of the first mesh."""

    problem: Problem
    chart: Chart
    density: Node
    diffusion: Matrix
    drift: Vector
    velocity: Vector
    reaction: Node
    source: Node
    robin: Node
    neumann: Node
    dirichlet: Node
    initial: Node
    exact: Node | None
    is_dirichlet: np.ndarray
    facet_variables: dict[str, np.ndarray]

    @property
    def coefficients(self) -> list[Node]:
        diffusion = [entry for row in self.diffusion for entry in row]
        return [self.density, *diffusion, *self.drift, *self.velocity, self.reaction, self.robin]

    @property
    def data(self) -> list[Node]:
        return [self.source, self.neumann, self.dirichlet, self.exact or ZERO]

    @cached_property
    def convects(self) -> bool:
        return any(entry is not ZERO for entry in (*self.drift, *self.velocity))

    @cached_property
    def symmetric(self) -> bool:
        return not self.convects and self.diffusion == tuple(zip(*self.diffusion, strict=True))

    @cached_property
    def operator_varies(self) -> bool:
        return any(node.varies_in_time for node in self.coefficients)

    @cached_property
    def box(self) -> dict[str, Any]:
        """Bounds of every variable but t."""
        domain = self.problem.domain
        known = {**domain.cell_variables, **self.facet_variables}
        known |= {**dict(zip(SPACE, domain.planes, strict=False))}
        known |= dict.fromkeys(NORMAL, np.array([-1.0, 1.0]))
        return {name: (values.min(), values.max()) for name, values in known.items()}


def canonical(problem: Problem) -> Canonical:
    """Split a problem's weak form and boundary conditions into the terms above."""
    domain, s = problem.domain, symbols(problem.domain.dimension)
    axes = range(domain.dimension)
    entries = match_boundaries(problem)
    facets = {f"entry:{i}": (entries == i) * 1.0 for i in range(len(problem.boundaries))}
    if problem.goal.boundary is not None:
        facets["goal"] = named_facets(problem, entries, problem.goal.boundary) * 1.0

    def graph(field: Field) -> Node:
        return translate(expression(field, s))

    volume, surface = _integrands(problem, entries, facets)
    inside, outside = _Terms(volume), _Terms(surface)
    du, dv = ([gradient_name(field, i) for i in axes] for field in ("u", "v"))
    density, reaction = inside.take("v", "du_dt"), inside.take("v", "u")
    diffusion = tuple(tuple(inside.take(test, trial) for trial in du) for test in dv)
    drift = tuple(inside.take(test, "u") for test in dv)
    velocity = tuple(inside.take("v", trial) for trial in du)
    source = -inside.take("v")
    robin, neumann, dirichlet = outside.take("v", "u"), -outside.take("v"), ZERO
    inside.refuse_the_rest()
    outside.refuse_the_rest()
    if density.varies_in_time:
        raise InputError("equation", "the factor of du/dt must not depend on t")
    if problem.time and density is ZERO:
        raise InputError("equation", "a problem with a time interval needs a term in du_dt")

    exact = None if problem.exact is None else graph(problem.exact)
    normal = [variable(NORMAL[i]) for i in axes]
    exact_inflow = dot(normal, conormal(diffusion, drift, exact or ZERO))
    for i, boundary in enumerate(problem.boundaries):
        here = _only_on(f"entry:{i}")
        value = None if boundary.value is None else graph(boundary.value)
        if boundary.type == "dirichlet":
            dirichlet += here(value or exact or ZERO)
            continue
        transfer = graph(boundary.coefficient or 0.0) if boundary.type == "robin" else ZERO
        robin += here(transfer)
        if value is None:
            neumann += here(exact_inflow + transfer * (exact or ZERO))
        else:
            neumann += here(transfer * value if boundary.type == "robin" else value)

    initial = (exact or ZERO) if problem.initial is None else graph(problem.initial)
    initial = substitute(initial, {"t": number(problem.interval[0])})
    density = density if problem.time else ZERO
    chart = Chart(domain)
    numbers = [i for i, entry in enumerate(problem.boundaries) if entry.type == "dirichlet"]
    return Canonical(
        problem=problem,
        chart=chart,
        density=chart.per_volume(density),
        diffusion=chart.tensor(diffusion),
        drift=chart.flux(drift),
        velocity=chart.flux(velocity),
        reaction=chart.per_volume(reaction),
        source=chart.per_volume(source),
        robin=chart.per_area(robin),
        neumann=chart.per_area(neumann),
        dirichlet=chart.scalar(dirichlet),
        initial=chart.per_volume(density * initial),
        exact=exact and chart.scalar(exact),
        is_dirichlet=np.isin(entries, numbers),
        facet_variables=facets,
    )


def conormal(diffusion: Matrix, drift: Vector, u: Node) -> list[Node]:
    """diffusion grad u + drift u."""
    gradient = [derivative(u, name) for name in SPACE[: len(drift)]]
    return [dot(row, gradient) + entry * u for row, entry in zip(diffusion, drift, strict=True)]


def _only_on(name: str) -> Callable[[Node], Node]:
    return lambda node: apply("where", variable(name), node, ZERO)


def _integrands(
    problem: Problem, entries: np.ndarray, facets: dict[str, np.ndarray]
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
            node = _only_on(group_variable(part))(node)
        elif part is not None:
            facets[f"on:{part}"] = named_facets(problem, entries, part) * 1.0
            if not facets[f"on:{part}"].any():
                raise InputError("equation", f"there is no boundary named {part!r}")
            node = _only_on(f"on:{part}")(node)
        terms[kind].append(node)
    volume, surface = (total(nodes) for nodes in terms.values())
    for name in (volume.variables | surface.variables) - problem.domain.cell_variables.keys():
        if name.startswith(group_variable("")):
            known = ", ".join(problem.domain.cell_groups) or "none"
            group = name.removeprefix(group_variable(""))
            raise InputError("equation", f"there is no cell group {group!r}; there are: {known}")
    return volume, surface


class _Terms:
    """An integrand as the factors of its products of one test and at most one trial symbol."""

    def __init__(self, integrand: Node) -> None:
        unknowns = sorted(name for name in integrand.variables if name.split(",")[0] in FIELDS)
        trials = [name for name in unknowns if not name.startswith("v")]
        self._factors: dict[tuple[str, str | None], Node] = {}
        for test in (name for name in unknowns if name.startswith("v")):
            tested = derivative(integrand, test)
            affine = substitute(tested, dict.fromkeys(trials, ZERO))
            self._factors[test, None] = affine
            for trial in trials:
                self._factors[test, trial] = derivative(tested, trial)
            if degree(tested, trials) > 1:
                raise InputError("equation", "the form must be linear in u")

    def take(self, test: str, trial: str | None = None) -> Node:
        return self._factors.pop((test, trial), ZERO)

    def refuse_the_rest(self) -> None:
        for (test, trial), factor in self._factors.items():
            if factor is not ZERO:
                product = " times ".join(_spelt(name) for name in (trial or "data", test))
                raise InputError("equation", f"a term with {product} is not supported there")


def _spelt(name: str) -> str:
    field, *axes = name.split(",")
    return "grad(" * len(axes) + field + ")" * len(axes)
