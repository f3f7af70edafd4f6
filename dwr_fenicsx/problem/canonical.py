"""Any equation in one shape, which is all that the solver sees:

    density du/dt - div(diffusion grad u + drift u) + velocity . grad u + reaction u = source,
    (diffusion grad u + drift u) . n + robin u = neumann    on natural facets,
    u = dirichlet                                           on the others.

Each term is an expression in mesh coordinates, read off the weak form by differentiation.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import BoundaryEntries, BoundaryPart, match_boundaries
from dwr_fenicsx.problem.chart import Chart, Matrix, Vector, dot
from dwr_fenicsx.problem.equation import Field, expression
from dwr_fenicsx.problem.factors import Factors, integrands, only_on
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.calculus import derivative, gradient_name
from dwr_fenicsx.symbolic.graph import NORMAL, SPACE, ZERO, Node, number, substitute, variable
from dwr_fenicsx.symbolic.symbols import symbols
from dwr_fenicsx.symbolic.translate import translate

PENALTY = "penalty"
"""The variable that is 1 / length on the facets which a Dirichlet patch's edge cuts, else 0."""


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
    penalty: Node
    """The part of ``robin`` that stands for a Dirichlet condition on a piece of a facet."""
    initial: Node
    exact: Node | None
    entries: BoundaryEntries
    facet_variables: dict[str, np.ndarray]

    @cached_property
    def dirichlet_part(self) -> BoundaryPart:
        return self.entries.of_type("dirichlet")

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
    def box(self) -> dict[Any, Any]:
        """Bounds of every variable but t, and on a ball of its map."""
        domain = self.problem.domain
        known = {**domain.cell_variables, **self.facet_variables}
        known |= {**dict(zip(SPACE, domain.planes, strict=False))}
        known[PENALTY] = np.array([0.0, 1e300])
        known |= dict.fromkeys(NORMAL, np.array([-1.0, 1.0]))
        box = {name: (values.min(), values.max()) for name, values in known.items()}
        return {**box, **(domain.sphere.ranges() if domain.sphere else {})}


def canonical(problem: Problem) -> Canonical:
    """Split a problem's weak form and boundary conditions into the terms above."""
    domain, s = problem.domain, symbols(problem.domain.dimension)
    axes = range(domain.dimension)
    entries = match_boundaries(problem)
    facets = dict(entries.variables)
    indicators = [part.indicator(f"entry:{i}", facets) for i, part in enumerate(entries.parts)]
    if problem.goal.boundary is not None:
        entries.named(problem.goal.boundary).indicator("goal", facets)

    def graph(field: Field) -> Node:
        return translate(expression(field, s))

    volume, surface = integrands(problem, entries, facets)
    inside, outside = Factors(volume), Factors(surface)
    du, dv = ([gradient_name(field, i) for i in axes] for field in ("u", "v"))
    density, reaction = inside.take("v", "du_dt"), inside.take("v", "u")
    diffusion = tuple(tuple(inside.take(test, trial) for trial in du) for test in dv)
    drift = tuple(inside.take(test, "u") for test in dv)
    velocity = tuple(inside.take("v", trial) for trial in du)
    source = -inside.take("v")
    robin, neumann, dirichlet = outside.take("v", "u"), -outside.take("v"), ZERO
    inside.refuse_the_rest("s.dx", "du_dt v, u v, grad(u) v, u grad(v), grad(u) grad(v) and data v")
    outside.refuse_the_rest("s.ds", "u v and data v")
    if density.varies_in_time:
        raise InputError("equation", "the factor of du/dt must not depend on t")
    if problem.time and density is ZERO:
        raise InputError("equation", "a problem with a time interval needs a term in du_dt")

    exact = None if problem.exact is None else graph(problem.exact)
    normal = [variable(NORMAL[i]) for i in axes]
    exact_inflow = dot(normal, conormal(diffusion, drift, exact or ZERO))
    for boundary, indicator in zip(problem.boundaries, indicators, strict=True):
        here = partial(only_on, indicator)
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

    across = dot(normal, [dot(row, normal) for row in diffusion])
    penalty = only_on(entries.of_type("dirichlet").piece, variable(PENALTY) * across)
    robin, neumann = robin + penalty, neumann + penalty * dirichlet
    initial = (exact or ZERO) if problem.initial is None else graph(problem.initial)
    initial = substitute(initial, {"t": number(problem.interval[0])})
    density = density if problem.time else ZERO
    chart = Chart(domain)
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
        penalty=chart.per_area(penalty),
        initial=chart.per_volume(density * initial),
        exact=exact and chart.scalar(exact),
        entries=entries,
        facet_variables=facets,
    )


def conormal(diffusion: Matrix, drift: Vector, u: Node) -> list[Node]:
    """diffusion grad u + drift u."""
    gradient = [derivative(u, name) for name in SPACE[: len(drift)]]
    return [dot(row, gradient) + entry * u for row, entry in zip(diffusion, drift, strict=True)]
