"""What the coefficients that depend on u must keep to, which only a run can check."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dwr_fenicsx.problem.boundaries import BoundaryPart, match_boundaries
from dwr_fenicsx.problem.chart import Chart
from dwr_fenicsx.problem.equation import expression
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.calculus import derivative
from dwr_fenicsx.symbolic.graph import Node
from dwr_fenicsx.symbolic.translate import translate
from dwr_fenicsx.symbolic.unknowns import UNKNOWN, Jet, has_unknown


@dataclass(frozen=True)
class Rule:
    """The expression of this ``key`` must be finite, in the cells or on a ``part`` of the boundary.

    With words for ``if_negative``, it must not be negative either.
    """

    key: str
    node: Node
    if_negative: str | None = None
    part: BoundaryPart | None = None


def rules_of(problem: Problem) -> list[Rule]:
    """In the mesh's coordinates."""
    chart = Chart(problem.domain)
    return [
        Rule(rule.key, chart.scalar(rule.node), rule.if_negative, rule.part)
        for rule in _rules(problem)
        if has_unknown(rule.node)
    ]


def _rules(problem: Problem) -> Iterator[Rule]:
    def entries(field: Any) -> Iterator[tuple[Node, bool]]:
        """Each with whether it is a scalar, or on the diagonal of a matrix."""
        if field is not None:
            value = expression(field, problem.symbols)
            for index in np.ndindex(value.ufl_shape):
                yield translate(value, index), len(index) != 1 and len(set(index)) < 2

    for component, (table, own) in enumerate(problem.transports.items()):
        for name in ("storage", "density", "diffusion", "velocity", "reaction", "source"):
            for node, is_diagonal in entries(getattr(own, name)):
                is_signed = is_diagonal and name in ("density", "diffusion")
                yield Rule(f"{table}.{name}", node, "is negative" if is_signed else None)
                if name == "storage":
                    yield Rule(
                        f"{table}.{name}",
                        derivative(node, Jet(UNKNOWN, component).name),
                        "falls as u rises",
                    )
    for number, boundary in enumerate(problem.boundaries):
        part = match_boundaries(problem, problem.components_of(boundary)[0]).parts[number]
        for name, words in (("value", None), ("coefficient", "is negative")):
            for node, _ in entries(getattr(boundary, name)):
                yield Rule(f"boundary[{number}].{name}", node, words, part)
