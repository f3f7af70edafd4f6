"""Checks that each boundary entry, and a flux goal, has facets to hold on."""

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import (
    INSULATED,
    holds_on_facets,
    match_boundaries,
    named_facets,
)
from dwr_fenicsx.problem.checks.graphs import Graphs, unknown_group
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.equation import Transport
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.problem.values import listing, shown, shown_point
from dwr_fenicsx.symbolic.graph import SPACE
from dwr_fenicsx.symbolic.symbols import symbols


def check_boundaries(graphs: Graphs) -> tuple[np.ndarray, list[str]]:
    """The entry that holds on each boundary facet, and notes."""
    problem, domain = graphs.problem, graphs.domain
    notes, reaches = [], []
    for index, boundary in enumerate(problem.boundaries):
        key = f"boundary[{index}]"
        holds = np.ones((len(domain.exterior_points), 1), dtype=bool)
        if boundary.group is not None:
            notes += _check_group(domain, f"{key}.group", boundary.group)
            holds = domain.exterior_in(boundary.group)[:, None]
        if (where := boundary.where) is not None:
            condition = graphs.scalar(f"{key}.where", lambda x, t, where=where: where(x))  # type: ignore[misc]
            if where(symbols(domain.dimension).x) is False:
                raise InputError(f"{key}.where", "is never true; in Python, write == as ufl.eq")
            if not condition.variables <= {*SPACE}:
                raise InputError(f"{key}.where", "may depend on the coordinates alone")
            holds = holds & holds_on_facets(domain, condition)
        reaches.append(holds)
    entries = match_boundaries(problem)
    for index, holds in enumerate(reaches):
        free = (entries == INSULATED) | (entries > index)
        partly = free & holds.any(axis=1)
        if not (entries == index).any():
            raise InputError(
                f"boundary[{index}]", f"matches no facet: {_why(domain, holds, partly)}"
            )
        if partly.any():
            notes.append(
                f"boundary[{index}].where holds on only a part of {partly.sum()} facet(s), as "
                f"{_near(domain, partly)}, and is not applied there. End it at a mesh point."
            )
    return entries, notes


def _near(domain: Domain, facets: np.ndarray) -> str:
    middle = domain.points[domain.exterior_points[facets.argmax()]].mean(axis=0)
    return f"at {shown_point(domain.place(middle), 7)}"


def _why(domain: Domain, holds: np.ndarray, partly: np.ndarray) -> str:
    if holds.all(axis=1).any():
        return "earlier entries take all of its facets, and the first match wins"
    if partly.any():
        return f"it holds on only a part of a facet, as {_near(domain, partly)}; use a finer mesh"
    low, high = shown_point(domain.points.min(axis=0)), shown_point(domain.points.max(axis=0))
    hint = 'select a side with == and no margin, as in "x == 0"'
    return f"it holds nowhere on the boundary of the mesh, which spans {low} to {high}; {hint}"


def _check_group(domain: Domain, key: str, group: str) -> list[str]:
    if group not in domain.facet_groups:
        cause = unknown_group("facet", group, domain.facet_groups)
        if group in domain.cell_groups:
            cause += f", and {shown(group)} is a cell group"
        raise InputError(key, cause)
    outside = int(domain.exterior_in(group).sum())
    if not outside:
        raise InputError(key, f"the group {shown(group)} lies inside the mesh, not on its boundary")
    if outside < len(domain.facet_groups[group]):
        return [f"Some facets of the group {shown(group)} lie inside the mesh; {key} ignores them."]
    return []


def check_flux_boundary(problem: Problem, entries: np.ndarray) -> list[str]:
    name = problem.goal.boundary
    if name is None:
        return []
    names = [boundary.name for boundary in problem.boundaries if boundary.name is not None]
    if name in names:
        return []
    if name not in problem.domain.facet_groups:
        known = listing(dict.fromkeys([*names, *problem.domain.facet_groups]))
        cause = f"no boundary or facet group is named {shown(name)}; the names are: {known}"
        raise InputError("goal.boundary", cause + ("" if names else "; give a [[boundary]] a name"))
    notes = _check_group(problem.domain, "goal.boundary", name)
    insulated = (entries[named_facets(problem, entries, name)] == INSULATED).all()
    if insulated and isinstance(problem.equation, Transport) and not problem.goal.convective:
        notes.append(f"The boundary {shown(name)} is insulated, so the flux through it is zero.")
    return notes
