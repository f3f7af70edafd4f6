"""What the projection of the diffusion drops, and what that can do to the goal.

With K the diffusion and Kh its projection, the flux (K - Kh) grad U is orthogonal to polynomials,
so the dual does not see it. It drives an error at scales below the cell. That error's energy is at
most the integral of grad U . D grad U, with D = (K - Kh) K^-1 (K - Kh), and the goal's error is at
most the geometric mean of this and the same for the dual. For ripples in 1D that is exact.
"""

import numpy as np

from dwr_fenicsx.geometry.cutting import COARSE
from dwr_fenicsx.geometry.lagrange import Basis, basis
from dwr_fenicsx.geometry.quadrature import Discrete, Quadrature
from dwr_fenicsx.geometry.simplices import barycentric_gradients
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.problem.chart import adjugate, dot
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.symbolic.graph import ONE, Node, variable


def dropped_diffusion(
    model: Model,
    live: LiveMesh,
    projected: np.ndarray,
    degree: int,
    times: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """The mean of D on the ``chosen`` cells, and zero on the others.

    ``projected`` is Kh at the ``times``, shaped (times, cells, basis, entries).
    """
    entries, d = model.entries["diffusion"][0], live.dimension
    functions = basis(d, degree)
    dofmap = np.arange(live.count * functions.size).reshape(live.count, functions.size)
    known = {
        f"projected {i}": Discrete(own.reshape(len(projected), -1), dofmap, functions)
        for i, own in enumerate(np.moveaxis(projected, -1, 0))
    }
    nodes = _matrix(entries, [variable(name) for name in known])
    rule = Quadrature(live.cells.subset(chosen), nodes, 2 * degree + 2, COARSE)
    found = rule.moments(times[: len(projected)], [basis(d, 0)] * len(nodes), known)
    means = np.zeros((live.count, len(nodes)))
    means[chosen] = np.stack([own.mean(axis=0)[:, 0] for own in found], axis=1)
    means = np.nan_to_num(means, posinf=0, neginf=0) / live.cells.measures[:, None]
    return means[:, :, None] * np.eye(d) if len(nodes) == 1 else means.reshape(-1, d, d)


def _matrix(exact: tuple[Node, ...], projected: list[Node]) -> list[Node]:
    lost = [a - b for a, b in zip(exact, projected, strict=True)]
    if len(exact) == 1:
        return [lost[0] * lost[0] / exact[0]]
    d = round(len(exact) ** 0.5)
    rows, lost_rows = ([list(own[i * d : i * d + d]) for i in range(d)] for own in (exact, lost))
    cofactors = adjugate(rows)
    per_determinant = ONE / dot(cofactors[0], [row[0] for row in rows])
    images = [[dot(row, own) * per_determinant for row in cofactors] for own in lost_rows]
    return [dot(lost_rows[min(i, j)], images[max(i, j)]) for i in range(d) for j in range(d)]


def energies(live: LiveMesh, functions: Basis, local: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The integral of grad w . matrix grad w on each cell, for w shaped (modes, cells, basis)."""
    slopes = np.stack([local @ table.T for table in functions.slopes], axis=2)
    gradients = barycentric_gradients(live.cells.corners)[:, 1:]
    metric = gradients @ matrix @ gradients.swapaxes(1, 2)
    products = ((slopes @ functions.mass) @ slopes.swapaxes(2, 3)).sum(axis=0)
    return (metric * products).sum(axis=(1, 2)).clip(min=0) * live.cells.measures
