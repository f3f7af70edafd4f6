"""Checks that a goal's point or region lies in the domain."""

from collections.abc import Sequence

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.quadrature import measure_of
from dwr_fenicsx.geometry.simplices import barycentric, barycentric_gradients
from dwr_fenicsx.problem.chart import Chart
from dwr_fenicsx.problem.checks.graphs import Graphs
from dwr_fenicsx.problem.checks.search import search
from dwr_fenicsx.problem.conditions import RELATIVE_TOLERANCE
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.goal import Ball, Box, Goal, Region
from dwr_fenicsx.problem.rates import rates_in
from dwr_fenicsx.problem.values import require_number, shown_point
from dwr_fenicsx.symbolic.graph import NORMAL
from dwr_fenicsx.symbolic.unknowns import TEST, has_unknown, jets

_ON_CURVES = 1e-4


def check_goal_place(graphs: Graphs, goal: Goal) -> None:
    if (integrand := goal.integrand) is not None:
        node = graphs.scalar("goal.integrand", lambda u, x, t: integrand(u, x, t))
        if (
            any(len(jet.axes) > 1 for jet in jets(node))
            or rates_in(node)
            or jets(node, letter=TEST)
        ):
            raise InputError(
                "goal.integrand", "may use the solution and its gradient, but no other derivative"
            )
        if goal.boundary is None and not node.variables.isdisjoint(NORMAL):
            raise InputError("goal.integrand", "the normal exists only on a boundary")
        if not has_unknown(node):
            graphs.notes.append("The goal's integrand does not depend on u.")
    if goal.point is not None:
        _check_point(graphs.domain, goal.point)
    if goal.region is not None:
        windows = graphs.problem.windows_of(goal)
        for window in {windows[0], windows[-1]}:
            _check_region(graphs, goal.region, window)


def extent(domain: Domain) -> str:
    if domain.sphere:
        return f"the ball of radius {domain.sphere.radius:g} at {shown_point(domain.sphere.center)}"
    low, high = map(shown_point, domain.bounds)
    return f"the mesh, which spans {low} to {high}"


def check_length(domain: Domain, key: str, point: object) -> None:
    if np.shape(np.array(point, dtype=object)) != (domain.dimension,):
        raise InputError(key, f"must be a list of {domain.dimension}, one for each coordinate")


def _check_point(domain: Domain, given: Sequence[float]) -> None:
    check_length(domain, "goal.point", given)
    for coordinate in given:
        require_number("goal.point", coordinate, -1e100, 1e100)
    if not len(cells_holding(domain, np.array(given, dtype=float))):
        raise InputError("goal.point", f"{shown_point(given)} is outside {extent(domain)}")


def cells_holding(domain: Domain, point: np.ndarray) -> np.ndarray:
    """Those that a point lies in, to the precision of a mesh file."""
    point = domain.pull_back(point)
    reach = RELATIVE_TOLERANCE * domain.size + 8 * np.spacing(np.abs(domain.points).max())
    if domain.curved:  # a file's parabolas miss the circle that the user thinks of
        reach += _ON_CURVES * domain.size
    corners = domain.points[domain.cells]
    near = np.flatnonzero(
        ((corners.min(axis=1) - reach <= point) & (point <= corners.max(axis=1) + reach)).all(
            axis=1
        )
    )
    heights = barycentric(corners[near], point) / np.linalg.norm(
        barycentric_gradients(corners[near]), axis=2
    )
    return near[(heights >= -reach).all(axis=1)]


def _check_region(graphs: Graphs, region: Region, window: tuple[float, float]) -> None:
    domain = graphs.domain
    if isinstance(region, Box):
        check_length(domain, "goal.region.lower", region.lower)
        check_length(domain, "goal.region.upper", region.upper)
        for low, high in zip(region.lower, region.upper, strict=True):
            if not callable(low) and not callable(high) and not low < high:
                cause = f"must exceed lower, but a side runs from {low:g} to {high:g}"
                raise InputError("goal.region.upper", cause)
    elif isinstance(region, Ball):
        check_length(domain, "goal.region.center", region.center)
        if not callable(region.radius) and not region.radius > 0:
            raise InputError("goal.region.radius", f"must be positive, not {region.radius:g}")
    condition = graphs.scalar("goal.region", region, solution=False)
    point, _, sure = search(domain, condition, window, levels=40)
    if point is not None:
        return
    if not sure:
        times = (
            np.unique(np.linspace(*window, 35)[1:-1]) if condition.varies_in_time else window[:1]
        )
        pulled, corners = Chart(domain).scalar(condition), domain.points[domain.cells]
        sizes = measure_of(corners, domain.cell_variables, pulled, np.array(times))
        if sizes.max() > 1e-13 * np.ptp(domain.points, axis=0).prod():
            return
    instant = window[0] == window[1]
    when = f"at t = {window[0]:g} " if instant else "throughout its window "
    when = when if condition.varies_in_time else ""
    raise InputError("goal.region", f"{when}it misses the inside of {extent(domain)}")
