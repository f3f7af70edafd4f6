"""What the gap between curved cells and the part's true surfaces can do to a goal.

Closing the gap would strain each curved cell of the first mesh by about gap / height. That changes
the cell's share of the energy product of primal and dual by that factor at most. Sources, boundary
data and the goal itself change as the volume does. No refinement lowers either.
"""

import numpy as np

from dwr_fenicsx.geometry.simplices import barycentric_gradients, measures
from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.solve.dropped import energies
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.upwinding import means


def _strains(domain: Domain) -> np.ndarray:
    """For each cell of the first mesh: the volume of the gap over its own."""
    strains = np.zeros(len(domain.cells))
    if curved := domain.curved:
        steepest = np.linalg.norm(barycentric_gradients(curved.corners), axis=2).max(axis=1)
        strains[curved.cells] = domain.dimension * curved.gaps * steepest
    return strains


def has_gap(domain: Domain) -> bool:
    return domain.curved is not None and bool(domain.curved.gaps.any())


def of_volume(domain: Domain) -> float:
    """The share of the volume that is in doubt."""
    if not has_gap(domain):
        return 0.0
    volumes = measures(domain.points[domain.cells])
    return float(_strains(domain) @ volumes / volumes.sum())


def of_energy(ops: Operators, slab: Slab, raised: np.ndarray) -> float:
    """This rank's share on one slab, whose primal in the richer space is ``raised``. Collective."""
    spaces, live, high, d = ops.spaces, ops.spaces.live, ops.spaces.high, ops.spaces.live.dimension
    if not has_gap(live.domain):
        return 0.0
    strains = live.once("strains", lambda: _strains(live.domain)[live.roots])
    patches, found = live.once("strained", lambda: live.cells.subset(strains > 0)), 0.0
    for index, own in enumerate(spaces.model.residual.components):
        matrix, times = np.zeros((live.count, d * d)), ops.coefficients(slab).times
        matrix[patches.cell] = means(
            spaces, patches, sum(own.terms.diffusion, ()), times, slab.primal
        )
        primal, dual = (
            energies(
                live,
                high.basis.parts[index],
                high.on_cells(values, index),
                matrix.reshape(-1, d, d),
            )
            for values in (raised, slab.dual)
        )
        found += slab.length * float(strains @ np.sqrt(primal * dual))
    return found
