"""The boundary facets of one mesh, by the kind of condition that holds on them.

Unknowns can be fixed only on whole facets. Where the edge of a Dirichlet patch cuts a facet, the
value is imposed on the true part by a penalty: a Robin condition as stiff as the cell can follow.
"""

from dataclasses import replace

import numpy as np

from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.problem.boundaries import WHOLE, BoundaryPart
from dwr_fenicsx.problem.canonical import PENALTY, Canonical
from dwr_fenicsx.problem.conditions import shares
from dwr_fenicsx.solve.model import Model

FIXED = "fixed"
"""The variable that is 1 on the facets whose unknowns are fixed."""
_STIFFNESS = 2.0
"""The penalty, in units of diffusion * degree^2 / size. Measured: see docs/method.md."""


class BoundaryFacets:
    """Masks are over this rank's boundary facets, in the order of ``live.exterior``."""

    def __init__(self, equation: Canonical, live: LiveMesh, degree: int) -> None:
        self._equation, self._live = equation, live
        cell, side, self._origin = live.exterior
        known = {name: values[self._origin] for name, values in equation.facet_variables.items()}
        self._all = live.cells.facets(cell, side, known)
        share = self.share(equation.dirichlet_part)
        self.fixed = share > WHOLE
        """The facets that lie wholly on the Dirichlet boundary."""
        self.penalised = (share > 0) & ~self.fixed
        known = {**self._all.variables, FIXED: self.fixed * 1.0}
        if equation.dirichlet_part.cut.any():
            size = (share * self._all.measures) ** (1 / (live.dimension - 1))
            size = np.minimum(size, live.cells.measures[cell] / self._all.measures * live.dimension)
            known[PENALTY] = np.divide(
                _STIFFNESS * degree**2, size, out=0 * size, where=self.penalised
            )
        self._all = replace(self._all, variables=known)

    def share(self, part: BoundaryPart) -> np.ndarray:
        """How much of each facet lies in a part of the boundary."""
        share, cut = part.whole[self._origin] * 1.0, part.cut[self._origin]
        if cut.any():
            share[cut] = shares(self._all.subset(cut), self._equation.chart.scalar(part.piece))
        return share

    def patches(self, chosen: np.ndarray) -> Patches:
        return self._live.once(("facets", chosen.tobytes()), lambda: self._all.subset(chosen))

    @property
    def natural(self) -> Patches:
        """The facets with a Neumann or Robin condition, or none, on at least a part."""
        return self.patches(~self.fixed)


def boundary_facets(model: Model, live: LiveMesh) -> BoundaryFacets:
    return live.once("facets", lambda: BoundaryFacets(model.equation, live, model.low.degree))
