"""Checks that each boundary entry, and a goal's boundary, has facets to hold on."""

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import match_boundaries
from dwr_fenicsx.problem.checks.graphs import Graphs, unknown_group
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.goal import Goal
from dwr_fenicsx.problem.values import listing, shown, shown_point
from dwr_fenicsx.symbolic.graph import SPACE
from dwr_fenicsx.symbolic.symbols import symbols


def check_boundaries(graphs: Graphs) -> None:
    problem, domain = graphs.problem, graphs.domain
    for index, boundary in enumerate(problem.boundaries):
        key = f"boundary[{index}]"
        if boundary.group is not None:
            graphs.notes += _check_group(domain, f"{key}.group", boundary.group)
        if (where := boundary.where) is not None:
            condition = graphs.scalar(f"{key}.where", lambda x, t, where=where: where(x))  # type: ignore[misc]
            if where(symbols(domain.dimension).x) is False:
                raise InputError(f"{key}.where", "is never true; in Python, write == as ufl.eq")
            if not condition.variables <= {*SPACE}:
                raise InputError(f"{key}.where", "may depend on the coordinates alone")
    for index, boundary in enumerate(problem.boundaries):
        each = [
            match_boundaries(problem, component) for component in problem.components_of(boundary)
        ]
        if not any(entries.parts[index].touched.any() for entries in each):
            raise InputError(
                f"boundary[{index}]", f"matches no facet: {_why(domain, each[0].reaches[index])}"
            )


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


def check_goal_boundary(graphs: Graphs, goal: Goal) -> None:
    problem, name = graphs.problem, goal.boundary
    names = [boundary.name for boundary in problem.boundaries if boundary.name is not None]
    if name is None or name in names:
        return
    if name not in problem.domain.facet_groups:
        known = listing(dict.fromkeys([*names, *problem.domain.facet_groups]))
        cause = f"no boundary or facet group is named {shown(name)}; the names are: {known}"
        raise InputError("goal.boundary", cause + ("" if names else "; give a [[boundary]] a name"))
    graphs.notes += _check_group(problem.domain, "goal.boundary", name)
    if goal.type == "flux" and problem.transports and not goal.convective:
        entries = match_boundaries(problem, problem.components_of(goal)[0])
        if entries.insulated[entries.named(name).touched].all():
            graphs.notes.append(
                f"The boundary {shown(name)} is insulated, so the flux through it is zero."
            )
