"""How far convection outweighs diffusion on the first mesh."""

import numpy as np

from dwr_fenicsx.geometry.lagrange import gauss_rule
from dwr_fenicsx.geometry.simplices import squared_edge_lengths
from dwr_fenicsx.grid.legendre import gauss
from dwr_fenicsx.problem.canonical import Canonical
from dwr_fenicsx.symbolic.graph import coordinates, evaluate

_TIMES = 8


def largest_peclet(equation: Canonical) -> float:
    """The largest |velocity| h / (2 diffusion). The least diffusion counts: it lets layers form."""
    if not equation.convects:
        return 0.0
    domain, (start, end) = equation.problem.domain, equation.problem.interval
    d, corners = domain.dimension, domain.points[domain.cells]
    widths = np.sqrt(squared_edge_lengths(corners).max(axis=1))[:, None]
    points = gauss_rule(d, 2)[0] @ corners
    known = {name: value[:, None] for name, value in domain.cell_variables.items()}
    known |= coordinates(points)
    flow = [b - drift for b, drift in zip(equation.velocity, equation.drift, strict=True)]
    nodes, largest = [*flow, *sum(equation.diffusion, ())], 0.0
    for share in gauss(_TIMES if equation.operator_varies else 1)[0]:
        found = evaluate(nodes, known | {"t": np.array(start + share * (end - start))})
        values = np.stack([np.broadcast_to(value, points.shape[:2]) for value in found], axis=-1)
        values = np.nan_to_num(values, posinf=0, neginf=0)
        matrices = values[..., d:].reshape(*points.shape[:2], d, d)
        least = np.linalg.eigvalsh(matrices + matrices.swapaxes(-1, -2))[..., 0]
        with np.errstate(all="ignore"):
            peclet = np.linalg.norm(values[..., :d], axis=-1) * widths / least
        largest = max(largest, float(np.nan_to_num(peclet).max()))
    return largest
