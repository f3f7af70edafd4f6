"""Checks of the equation's coefficients and data."""

import numpy as np

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.boundaries import BoundaryEntries
from dwr_fenicsx.problem.checks.graphs import Graphs
from dwr_fenicsx.problem.checks.samples import place_text, sample
from dwr_fenicsx.problem.checks.search import search
from dwr_fenicsx.problem.equation import Transport
from dwr_fenicsx.problem.problem import Problem
from dwr_fenicsx.symbolic.graph import ZERO, Node, apply, number, substitute

_DENSE = 4000


def check_transport(graphs: Graphs, equation: Transport, entries: BoundaryEntries) -> None:
    problem, size = graphs.problem, graphs.domain.dimension
    density = graphs.scalar("equation.density", equation.density)
    if density.varies_in_time:
        raise InputError("equation.density", "must not depend on t")
    _check_sign(problem, "equation.density", density)
    diffusion = graphs.components("equation.diffusion", equation.diffusion, [(), (size, size)])
    if len(diffusion) == 1:
        _check_sign(problem, "equation.diffusion", diffusion[0])
    else:
        _check_matrix(problem, "equation.diffusion", diffusion)
    reaction = graphs.scalar("equation.reaction", equation.reaction)
    _check_finite(problem, "equation.reaction", [reaction])
    if equation.velocity is not None:
        velocity = graphs.components("equation.velocity", equation.velocity, [(size,)])
        _check_finite(problem, "equation.velocity", velocity)
    if equation.source is not None:
        source = graphs.scalar("equation.source", equation.source)
        _check_finite(problem, "equation.source", [source])
    if problem.time is None:
        check_regular(graphs, reaction, entries)


def check_data(graphs: Graphs, entries: BoundaryEntries) -> None:
    """The exact solution, the initial value and the boundary values, for any equation."""
    problem = graphs.problem
    if problem.exact is not None:
        _check_finite(problem, "equation.exact", [graphs.scalar("equation.exact", problem.exact)])
    if problem.initial is not None:
        initial = graphs.scalar("equation.initial", problem.initial)
        initial = substitute(initial, {"t": number(problem.interval[0])})
        _check_finite(problem, "equation.initial", [initial])
    for index, boundary in enumerate(problem.boundaries):
        # On a facet that it shares, an entry's formula need not hold beyond its piece.
        facets = np.flatnonzero(entries.parts[index].whole)
        cells = problem.domain.exterior[0][entries.parts[index].touched]
        if boundary.value is not None:
            key = f"boundary[{index}].value"
            _check_finite(problem, key, [graphs.scalar(key, boundary.value, cells)], facets)
        if boundary.coefficient is not None:
            key = f"boundary[{index}].coefficient"
            _check_sign(problem, key, graphs.scalar(key, boundary.coefficient, cells), facets)


def _check_finite(
    problem: Problem, key: str, nodes: list[Node], facets: np.ndarray | None = None
) -> None:
    """Singular points are allowed, so only a whole cell or facet of bad values counts."""
    if all(node.op == "number" and np.isfinite(node.value) for node in nodes):
        return
    for samples in sample(problem, nodes, facets):
        wrong = (~np.isfinite(samples.values)).any(axis=3).all(axis=2, keepdims=True)
        if wrong.any():
            raise InputError(key, f"has no finite value {samples.first(wrong)[1]}")


def _check_sign(problem: Problem, key: str, node: Node, facets: np.ndarray | None = None) -> None:
    """Positive in the cells; on facets, zero is allowed too."""
    rule = "must be positive" if facets is None else "must not be negative"

    def breaks(values: np.ndarray) -> np.ndarray:
        return ~np.isfinite(values) | (values <= 0 if facets is None else values < 0)

    if node.op == "number":
        if breaks(np.array(node.value)):
            raise InputError(key, f"{rule}, but is {node.value:g}")
        return
    typical = 0.0
    for samples in sample(problem, [node], facets, _DENSE):
        wrong = breaks(samples.values[..., 0])
        if wrong.any():
            (value,), where = samples.first(wrong)
            raise InputError(key, f"{rule}, but is {value:g} {where}")
        typical = max(typical, float(np.median(samples.values)))
    if facets is None:  # a dip may lie between the samples
        negative = apply("positive", -node - 1e-9 * typical)
        point, time, _ = search(problem.domain, negative, problem.interval, levels=12)
        if point is not None:
            raise InputError(key, f"{rule}, but is negative {place_text(point, time)}")


def _check_matrix(problem: Problem, key: str, entries: list[Node]) -> None:
    size = problem.domain.dimension
    varies = any(node.variables for node in entries)
    for samples in sample(problem, entries, None, _DENSE * varies):
        matrices = samples.values.reshape(*samples.values.shape[:3], size, size)
        diagonal = np.diagonal(matrices, axis1=3, axis2=4)
        with np.errstate(all="ignore"):
            # Scaled to a unit diagonal, so that no test depends on units or anisotropy.
            scaled = matrices / np.sqrt(diagonal[..., None]) / np.sqrt(diagonal[..., None, :])
            skew = np.abs(scaled - scaled.swapaxes(3, 4)).max(axis=(3, 4))
            minors = np.minimum(np.linalg.det(scaled), np.linalg.det(scaled[..., :2, :2]))
        for wrong, rule in ((skew > 1e-9, "symmetric"), (~(minors > 1e-14), "positive definite")):
            if wrong.any():
                values, where = samples.first(wrong)
                rows = [[float(f"{v:.6g}") for v in row] for row in values.reshape(size, size)]
                cause = f"must be symmetric positive definite, but {rows} is not {rule}"
                raise InputError(key, f"{cause} {where}" if varies else cause)
        if not varies:
            return


def check_regular(graphs: Graphs, reaction: Node, entries: BoundaryEntries) -> None:
    """In a stationary problem, something must fix the level of u on each connected part."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    problem, domain = graphs.problem, graphs.domain

    def nonzero(node: Node, facets: np.ndarray | None) -> np.ndarray:
        found = sample(problem, [node], facets, _DENSE)
        return np.concatenate([samples.values.any(axis=(0, 2, 3)) for samples in found])

    held = np.zeros(len(domain.cells), dtype=bool)
    if reaction is not ZERO:
        held = nonzero(reaction, None)
        if not held.any():  # it may act on a spot between the samples
            acts = apply("positive", apply("abs", reaction))
            held[:] = search(domain, acts, problem.interval, levels=30).point is not None
    for index, boundary in enumerate(problem.boundaries):
        facets = np.flatnonzero(entries.parts[index].touched)
        cells = domain.exterior[0][facets]
        if boundary.type == "dirichlet":
            held[cells] = True
        elif boundary.coefficient is not None:
            node = graphs.scalar(f"boundary[{index}].coefficient", boundary.coefficient, cells)
            held[cells[nonzero(node, facets)]] = True
    cause = "no Dirichlet boundary, Robin boundary or reaction, so u is fixed only up to a constant"
    if not held.any():
        raise InputError("boundary", f"the stationary problem is singular: it has {cause}")
    first, others = np.repeat(domain.cells[:, 0], domain.dimension), domain.cells[:, 1:].ravel()
    links = coo_array((np.ones(len(first)), (first, others)), shape=[len(domain.points)] * 2)
    part = connected_components(links, directed=False)[1][domain.cells[:, 0]]
    loose = ~np.isin(part, part[held])
    if loose.any():
        where = place_text(domain.points[domain.cells[loose.argmax()]].mean(axis=0), None)
        cause = f"the separate part of the mesh {where} has {cause}"
        raise InputError("boundary", f"the stationary problem is singular: {cause}")
