"""Which boundary condition holds on which facet of the first mesh."""

from typing import Any

import numpy as np

from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.calculus import derivative
from dwr_fenicsx.symbolic.graph import OPERATIONS, SPACE, Node, coordinates, evaluate, ordered
from dwr_fenicsx.symbolic.symbols import symbols
from dwr_fenicsx.symbolic.translate import translate

INSULATED = -1
RELATIVE_TOLERANCE = 1e-7
_INSET = 1e-3


def holds_on_facets(domain: Domain, condition: Node) -> np.ndarray:
    """The condition at sample points of each boundary facet, shaped (facets, points).

    Equalities are tested at the vertices, so that a polygon matches the circle it stands for.
    Inequalities are tested just inside them, so that x < 1 matches a facet that ends at 1.
    """
    corners = domain.points[domain.exterior_points]
    middle = corners.mean(axis=1, keepdims=True)
    inner = np.concatenate([corners + _INSET * (middle - corners), middle], axis=1)
    tolerance = RELATIVE_TOLERANCE * domain.size + 8 * np.spacing(np.abs(domain.points).max())

    def side(level: Node, points: np.ndarray) -> np.ndarray:
        slopes = [derivative(level, name) for name in SPACE[: domain.dimension]]
        value, *gradient = evaluate([level, *slopes], coordinates(domain.place(points)))
        near = np.abs(value) <= tolerance * np.sqrt(sum(slope**2 for slope in gradient))
        return np.broadcast_to(np.where(near, 0.0, np.sign(value)), points.shape[:2])

    known: dict[Node, Any] = {}
    for node in ordered((condition,)):
        if node.op == "zero":
            known[node] = (side(node.args[0], corners) == 0).all(axis=1, keepdims=True) * 1.0
        elif node.op == "positive":
            known[node] = (side(node.args[0], inner) > 0) * 1.0
        elif node.args:
            with np.errstate(all="ignore"):
                known[node] = OPERATIONS[node.op](*(known[arg] for arg in node.args))
        else:
            known[node] = evaluate([node], coordinates(domain.place(inner)))[0]
    return np.broadcast_to(known[condition] > 0.5, inner.shape[:2])


def match_boundaries(problem: Problem) -> np.ndarray:
    """For each boundary facet, the number of the first entry that matches it, or INSULATED."""
    domain = problem.domain
    entries = np.full(len(domain.exterior_points), INSULATED)
    for number, boundary in enumerate(problem.boundaries):
        matches = entries == INSULATED
        if boundary.group is not None:
            matches &= domain.exterior_in(boundary.group)
        if boundary.where is not None:
            condition = translate(boundary.where(symbols(domain.dimension).x))
            matches &= holds_on_facets(domain, condition).all(axis=1)
        entries[matches] = number
    return entries


def named_facets(problem: Problem, entries: np.ndarray, name: str) -> np.ndarray:
    """For each boundary facet, whether it is in the boundary, or else the group, of that name."""
    numbers = [i for i, boundary in enumerate(problem.boundaries) if boundary.name == name]
    if numbers or name not in problem.domain.facet_groups:
        return np.isin(entries, numbers)
    return problem.domain.exterior_in(name)
