"""What tells one problem from another, whether it came from a file or was built in Python."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.symbolic.graph import ONE, ZERO, Node, ordered

_PROBLEM_TABLES = ("define", "mesh", "time", "equation", "boundary", "goal", "discretisation")
_RESOLUTION = 2.0**-36


def cell_order(domain: Domain) -> np.ndarray:
    """The first mesh's cells by position: a dolfinx mesh numbers them by the ranks it is on."""
    return _by_position(domain, domain.cells)[0]


def _by_position(domain: Domain, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of some simplices that does not depend on numbering, and their corners in it."""
    unit = _RESOLUTION * 2.0 ** np.ceil(np.log2(domain.size))
    places, place = np.unique(np.rint(domain.points / unit) + 0.0, axis=0, return_inverse=True)
    corners = np.sort(place.ravel()[simplices], axis=1)
    order = np.lexsort(corners.T)
    return order, places[corners[order]] * unit


def identify(model: Model) -> dict[str, Any]:
    """The problem in three parts: plain "facts", digests of its "terms", and its case "file"."""
    problem, equation, goal, domain = (
        model.problem,
        model.equation,
        model.goal,
        model.problem.domain,
    )
    cells, corners = _by_position(domain, domain.cells)
    facets, _ = _by_position(domain, domain.exterior_points)
    groups = {name: np.isin(cells, members) for name, members in domain.cell_groups.items()}
    facts = {
        "the mesh": [_digest({"": corners}), domain.sphere and vars(domain.sphere)],
        "the cell groups": _digest(groups),
        "the time interval": problem.time and problem.interval,
        "the Dirichlet boundary": _digest({"": equation.dirichlet_part.whole[facets]}),
        "the goal": [goal.type, problem.window, goal.point, goal.convective, goal.weight],
        "the goal's reference": model.needs_reference,
        "the degrees": [model.low.degree, model.low.modes - 1],
    }
    nodes = {
        "the density": [equation.density],
        "the diffusion": sum(equation.diffusion, ()),
        "the velocity": [*equation.velocity, *equation.drift],
        "the reaction": [equation.reaction],
        "the source": [equation.source],
        "the boundary values": [equation.dirichlet, equation.neumann, equation.robin],
        "the initial value": [equation.initial],
        "the exact solution": [equation.exact or ZERO],
        "the goal's integrand": [model.integrand],
        "the goal's region": [model.region or ONE],
    }
    terms: dict[str, Any] = {name: _graph_digest(roots) for name, roots in nodes.items()}
    parts = {name: values[facets] for name, values in equation.facet_variables.items()}
    terms["the parts of the boundary"] = _digest(parts)
    terms["the first slabs"] = problem.time and [problem.time.slabs, problem.time.step]
    terms["the stabilisation"] = model.stabilised
    terms["the dual's degree or kind"] = [model.high.degree, model.dual_scheme.continuous]
    file = _flat({key: model.case.table.get(key, {}) for key in _PROBLEM_TABLES})
    return json.loads(json.dumps({"facts": facts, "terms": terms, "file": file}, default=_plain))


def changes(old: dict[str, Any], new: dict[str, Any], same_release: bool) -> list[str]:
    """What differs, by the case file's keys where there are any.

    Another release may arrange the same terms in another way, so then their text decides.
    """

    def differing(part: str) -> list[str]:
        return [key for key in new[part] | old[part] if old[part].get(key) != new[part].get(key)]

    facts, terms = differing("facts"), differing("terms")
    if not (facts or terms) or not (old["file"] and new["file"]):
        return facts + terms
    return differing("file") or facts + terms * same_release


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _flat(table: Any, key: str = "") -> dict[str, Any]:
    if isinstance(table, list) and table and isinstance(table[0], Mapping):
        inner = {f"{key}[{number}]": entry for number, entry in enumerate(table, 1)}
    elif isinstance(table, Mapping):
        inner = {f"{key}.{name}".lstrip("."): entry for name, entry in table.items()}
    else:
        return {key: table}
    return {
        path: leaf for name, entry in inner.items() for path, leaf in _flat(entry, name).items()
    }


def _digest(arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _graph_digest(roots: Iterable[Node]) -> str:
    """UFL orders the operands of sums and products by when they were made, so we do not."""
    roots, known = tuple(roots), dict[Node, str]()
    for node in ordered(roots):
        args = [known[arg] for arg in node.args]
        value = f"{node.value:.13g}" if node.op == "number" else node.value
        text = repr([node.op, value, sorted(args) if node.op in ("add", "mul") else args])
        known[node] = hashlib.sha256(text.encode()).hexdigest()
    return hashlib.sha256("".join(known[root] for root in roots).encode()).hexdigest()[:16]
