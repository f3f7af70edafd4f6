"""Which boundary condition holds where on the first mesh's boundary."""

from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.chart import Chart
from dwr_fenicsx.problem.conditions import boundary_patches, on_facets, shares
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.graph import ONE, ZERO, Node, total, variable
from dwr_fenicsx.symbolic.symbols import symbols
from dwr_fenicsx.symbolic.translate import translate

WHOLE = 1 - 1e-13
"""The share of a facet from which on the rest is rounding."""


@dataclass(frozen=True, eq=False)
class BoundaryPart:
    """A part of the boundary: all of the facets ``whole``, and of the ``cut`` ones a piece.

    ``piece`` is 1 on those pieces and 0 everywhere else. The masks are over ``Domain.sides``.
    """

    whole: np.ndarray
    cut: np.ndarray
    piece: Node = ZERO

    @property
    def touched(self) -> np.ndarray:
        return self.whole | self.cut

    def indicator(self, name: str, variables: dict[str, np.ndarray]) -> Node:
        """1 on this part and 0 elsewhere. Adds the variable ``name``, for the whole facets."""
        variables[name] = self.whole * 1.0
        return variable(name) + self.piece


@dataclass(frozen=True, eq=False)
class BoundaryEntries:
    """The part on which each entry holds, and by facet the variables that their pieces use.

    They are those of one component; an entry for another holds nowhere. ``reaches[i]`` tells
    whether entry i would hold anywhere if no earlier one did.
    """

    problem: Problem
    parts: list[BoundaryPart]
    variables: dict[str, np.ndarray]
    reaches: list[bool]

    def union(self, numbers: Iterable[int]) -> BoundaryPart:
        """The part on which one of these entries holds."""
        parts = [self.parts[number] for number in numbers]
        whole, cut = np.zeros((2, len(self.problem.domain.side_points)), dtype=bool)
        for part in parts:
            whole, cut = whole | part.whole, cut | part.cut
        return BoundaryPart(whole, cut, total(part.piece for part in parts))

    def of_type(self, *types: str) -> BoundaryPart:
        entries = enumerate(self.problem.boundaries)
        return self.union(number for number, entry in entries if entry.type in types)

    def named(self, name: str) -> BoundaryPart:
        """The entries of that name, or else the facet group."""
        domain, entries = self.problem.domain, enumerate(self.problem.boundaries)
        numbers = [number for number, entry in entries if entry.name == name]
        if numbers or name not in domain.facet_groups:
            return self.union(numbers)
        inside = domain.sides_in(name)
        return BoundaryPart(inside, np.zeros_like(inside))

    @property
    def insulated(self) -> np.ndarray:
        """The boundary facets on which no entry holds anywhere."""
        return ~self.union(range(len(self.parts))).touched & ~self.problem.domain.is_interior


_matched: WeakKeyDictionary[Problem, dict[int, tuple]] = WeakKeyDictionary()


def match_boundaries(problem: Problem, component: int = 0) -> BoundaryEntries:
    """At each point of the boundary, the first entry for this component that matches holds."""
    known = _matched.setdefault(problem, {})
    if component not in known:
        known[component] = _match(problem, component)
    return BoundaryEntries(problem, *known[component])


def named_part(problem: Problem, name: str, component: int | None = None) -> BoundaryPart:
    """The entries of that name, or else the facet group. Those for ``component`` come first."""
    owners = [
        i
        for entry in problem.boundaries
        if entry.name == name
        for i in problem.components_of(entry)
    ]
    chosen = component if component in owners else owners[0] if owners else 0
    return match_boundaries(problem, chosen or 0).named(name)


def suffixed(name: str, component: int) -> str:
    """The name of a variable of which each component has its own."""
    return f"{name}:{component}" if component else name


def _match(
    problem: Problem, component: int
) -> tuple[list[BoundaryPart], dict[str, np.ndarray], list[bool]]:
    domain, chart = problem.domain, Chart(problem.domain)
    count = len(domain.side_points)
    parts, reaches, variables = list[BoundaryPart](), [], dict[str, np.ndarray]()
    free, shared = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    for number, boundary in enumerate(problem.boundaries):
        condition, known, share = ONE, {}, np.ones(count)
        if component not in problem.components_of(boundary):
            share = np.zeros(count)
        elif boundary.where is not None:
            stated = translate(boundary.where(symbols(domain.dimension).x))
            settled = on_facets(domain, stated, f"comparison:{number}")
            condition, known = settled.node, settled.variables
            share = shares(boundary_patches(domain, known), chart.scalar(condition))
        if boundary.group is not None:
            share = share * domain.sides_in(boundary.group)
        elif boundary.where is None and domain.symmetry:  # the axis is no part of a body's surface
            radii = domain.points[domain.side_points, 0]
            share = share * (radii > 1e-12 * domain.size).any(axis=1)
        if boundary.group is None or boundary.type != "dirichlet":
            share = share * ~domain.is_interior
        reaches.append(bool(share.any()))
        whole = free & ~shared & (share > WHOLE)
        cut = free & (share > 0) & ~whole
        if (cut & domain.is_interior).any():
            cause = "cuts facets inside the mesh, where a value can hold on whole facets only"
            raise InputError(f"boundary[{number}].where", cause)
        piece = ZERO
        if cut.any():
            known[name := suffixed(f"cut:{number}", component)] = cut * 1.0
            piece = variable(name) * condition * (1 - total(p.piece for p in parts))
            left = shares(boundary_patches(domain, variables | known), chart.scalar(piece))
            cut &= left > 0
            variables |= known
        parts.append(BoundaryPart(whole, cut, piece))
        free, shared = free & ~(share > WHOLE), shared | cut
    return parts, variables, reaches
