"""Checks that each boundary entry, and a flux goal, has facets to hold on."""

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import BoundaryEntries, match_boundaries
from dwr_fenicsx.problem.checks.graphs import Graphs, unknown_group
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.equation import Transport
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.problem.values import listing, shown, shown_point
from dwr_fenicsx.symbolic.graph import SPACE
from dwr_fenicsx.symbolic.symbols import symbols


def check_boundaries(graphs: Graphs) -> tuple[BoundaryEntries, list[str]]:
    """Where each entry holds, and notes."""
    problem, domain, notes = graphs.problem, graphs.domain, []
    for index, boundary in enumerate(problem.boundaries):
        key = f"boundary[{index}]"
        if boundary.group is not None:
            notes += _check_group(domain, f"{key}.group", boundary.group)
        if (where := boundary.where) is not None:
            condition = graphs.scalar(f"{key}.where", lambda x, t, where=where: where(x))  # type: ignore[misc]
            if where(symbols(domain.dimension).x) is False:
                raise InputError(f"{key}.where", "is never true; in Python, write == as ufl.eq")
            if not condition.variables <= {*SPACE}:
                raise InputError(f"{key}.where", "may depend on the coordinates alone")
    entries = match_boundaries(problem)
    for index, part in enumerate(entries.parts):
        if not part.touched.any():
            cause = _why(domain, entries.reaches[index])
            raise InputError(f"boundary[{index}]", f"matches no facet: {cause}")
    return entries, notes


def _why(domain: Domain, reaches: bool) -> str:
    if reaches:
        return "earlier entries take all of its facets, and the first match wins"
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


def check_flux_boundary(problem: Problem, entries: BoundaryEntries) -> list[str]:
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
    insulated = entries.insulated[entries.named(name).touched].all()
    if insulated and isinstance(problem.equation, Transport) and not problem.goal.convective:
        notes.append(f"The boundary {shown(name)} is insulated, so the flux through it is zero.")
    return notes
