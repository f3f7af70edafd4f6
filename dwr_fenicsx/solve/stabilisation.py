"""The stabilisation's parameters, cell by cell, from the cell means of the coefficients.

Both multiply residuals, and both levels share them, so the estimate stays a Galerkin one.
"""

import numpy as np

from dwr_fenicsx.geometry.simplices import barycentric_gradients
from dwr_fenicsx.grid.live import LiveMesh, facet_side
from dwr_fenicsx.solve.model import Model

Means = dict[str, np.ndarray]
"""By name, arrays shaped (cells, entries)."""


def streamline(model: Model, live: LiveMesh, means: Means) -> np.ndarray:
    """The SUPG parameter times the velocity."""
    velocity = means.get("velocity", 0.0) - means.get("drift", np.zeros(1))
    reaction = np.abs(means["reaction"][:, 0]) if "reaction" in means else 0.0
    crossing = np.abs(barycentric_gradients(live.cells.corners) @ velocity[..., None])
    with np.errstate(all="ignore"):
        # Half the time in which the flow passes from one node of the dual's space to the next.
        passage = 1 / (crossing.sum(axis=(1, 2)) * model.high.degree)
        along = _diffusion_along(means, velocity[:, None])[:, 0]
        peclet = passage * (velocity**2).sum(axis=1) / along
        share = np.maximum(1 - 1 / peclet, 0)
        if model.case.discretisation.stabilisation == "supg":
            share = np.maximum(share, np.minimum(peclet / 3, 0.5) / model.high.degree)
        delay = share / (1 / passage + 2 * reaction)
    return np.nan_to_num(delay, posinf=0)[:, None] * velocity


def inflow(model: Model, live: LiveMesh, means: Means, rates: np.ndarray) -> np.ndarray:
    """The extra weight of the boundary condition on each facet, given the flow in through it.

    A natural condition acts through diffusion alone. Where the flow enters and outweighs that,
    nothing would hold the solution, so the condition is weighted up by the facet's Péclet number.
    """
    sides = facet_side(live.dimension, np.arange(live.dimension + 1))
    inward = barycentric_gradients(live.cells.corners)[:, sides]
    spacing = 1 / (np.linalg.norm(inward, axis=2) * model.high.degree)
    return np.maximum(rates * spacing / _diffusion_along(means, inward) - 1, 0)


def _diffusion_along(means: Means, directions: np.ndarray) -> np.ndarray:
    """Along directions of any length, shaped (cells, directions, axes)."""
    diffusion, (cells, count, d) = means["diffusion"], directions.shape
    if diffusion.shape[1] == 1:
        return np.broadcast_to(diffusion, (cells, count))
    quadratic = (directions @ diffusion.reshape(-1, d, d) * directions).sum(axis=2)
    return quadratic / (directions**2).sum(axis=2)
