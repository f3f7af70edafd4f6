"""The stabilisation of one component: its parameters cell by cell, and what it adds to a load.

The parameters multiply residuals, and both levels share them, so the estimate stays a Galerkin one.
"""

from dataclasses import dataclass

import numpy as np

from dwr_fenicsx.geometry.lagrange import Basis
from dwr_fenicsx.geometry.simplices import barycentric_gradients


@dataclass(frozen=True)
class CellMeans:
    """Of the linearised equation: shaped (cells, axes), (cells, axes, axes) and (cells,)."""

    velocity: np.ndarray
    diffusion: np.ndarray
    decay: np.ndarray


def streamline(corners: np.ndarray, means: CellMeans, degree: int, always: bool) -> np.ndarray:
    """The SUPG parameter times the velocity; unless ``always``, zero where diffusion dominates."""
    velocity = means.velocity
    crossing = np.abs(barycentric_gradients(corners) @ velocity[..., None])
    with np.errstate(all="ignore"):
        # Half the time in which the flow passes from one node of the dual's space to the next.
        passage = 1 / (crossing.sum(axis=(1, 2)) * degree)
        along = np.einsum("ci,cij,cj->c", velocity, means.diffusion, velocity).clip(min=0)
        peclet = passage * (velocity**2).sum(axis=1) ** 2 / along
        share = np.maximum(1 - 1 / peclet, 0)
        if always:
            share = np.maximum(share, np.minimum(peclet / 3, 0.5) / degree)
        delay = share / (1 / passage + 2 * np.abs(means.decay))
    return np.nan_to_num(delay, posinf=0)[:, None] * velocity


def inflow(
    corners: np.ndarray, means: CellMeans, degree: int, entering: np.ndarray, robin: np.ndarray
) -> np.ndarray:
    """For each facet of each cell, the factors of v and of grad v that test its condition again.

    A natural condition acts through diffusion. Where the flow enters and outweighs that, nothing
    would hold the solution, so the condition is also imposed by least squares. The speed
    ``entering`` and the coefficient ``robin`` are shaped (cells, facets).
    """
    inward = barycentric_gradients(corners)
    conormal = (-inward / np.linalg.norm(inward, axis=2, keepdims=True)) @ means.diffusion
    holding = robin - degree * (conormal * inward).sum(axis=2)
    holding = np.where(holding > 0, holding, np.inf)
    weight = np.maximum(entering / holding - 1, 0) / holding
    factors = np.concatenate([robin[..., None], conormal], axis=2)
    return (weight[..., None] * factors).reshape(len(corners), corners.shape[1] ** 2)


def against_slopes(
    moments: np.ndarray, functions: Basis, corners: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """From moments against a basis, those against its derivatives along a vector in each cell."""
    speeds = barycentric_gradients(corners)[:, 1:] @ directions[..., None]
    return np.sum([speeds[:, k] * (moments @ table) for k, table in enumerate(functions.slopes)], 0)
