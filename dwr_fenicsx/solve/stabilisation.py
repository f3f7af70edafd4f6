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
        along = (_conducted(means, velocity[:, None])[:, 0] * velocity).sum(axis=1)
        peclet = passage * (velocity**2).sum(axis=1) ** 2 / along
        share = np.maximum(1 - 1 / peclet, 0)
        if model.case.discretisation.stabilisation == "supg":
            share = np.maximum(share, np.minimum(peclet / 3, 0.5) / model.high.degree)
        delay = share / (1 / passage + 2 * reaction)
    return np.nan_to_num(delay, posinf=0)[:, None] * velocity


def inflow(
    model: Model, live: LiveMesh, means: Means, entering: np.ndarray, robin: np.ndarray
) -> np.ndarray:
    """For each facet of each cell, the factors of v and of grad v that test its condition again.

    A natural condition acts through diffusion. Where the flow enters and outweighs that, nothing
    would hold the solution, so the condition is also imposed by least squares.
    """
    sides = facet_side(live.dimension, np.arange(live.dimension + 1))
    inward = barycentric_gradients(live.cells.corners)[:, sides]
    steepness = np.linalg.norm(inward, axis=2)
    conormal = _conducted(means, -inward / steepness[..., None])
    holding = robin - model.high.degree * (conormal * inward).sum(axis=2)
    weight = np.maximum(entering / holding - 1, 0) / holding
    factors = np.concatenate([robin[..., None], conormal], axis=2)
    return (weight[..., None] * factors).reshape(live.count, (live.dimension + 1) ** 2)


def _conducted(means: Means, vectors: np.ndarray) -> np.ndarray:
    """Vectors shaped (cells, vectors, axes), times the diffusion."""
    diffusion, d = means["diffusion"], vectors.shape[2]
    if diffusion.shape[1] == 1:
        return vectors * diffusion[:, None]
    return vectors @ diffusion.reshape(-1, d, d)
