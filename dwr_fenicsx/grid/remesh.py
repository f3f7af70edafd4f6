"""New meshes from per-cell markers: how often each cell is to be halved, or merged."""

import numpy as np

from dwr_fenicsx.geometry.bisection import Refinement
from dwr_fenicsx.geometry.simplices import barycentric, measures
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.locate import deepest
from dwr_fenicsx.grid.mesh import Part, send_rows

SMALLEST_CELL = 1e-7
"""As a share of the domain's size: below it, rounding spoils the geometry."""
_NUDGE = np.array([0.71, 0.23, 0.41])


def remesh(live: LiveMesh, part: Part, halvings: np.ndarray, coarsen: bool) -> Part:
    """A mesh on which each cell's volume is halved about as often as asked. Collective.

    With ``coarsen``, negative numbers count too: the mesh is then rebuilt from the first one.
    """
    domain, dimension = live.domain, live.dimension
    rounding = 1e5 * max(np.spacing(np.abs(known).max()) for known in domain.planes)
    smallest = dimension * np.log2(max(SMALLEST_CELL * domain.size, rounding))
    sizes = np.log2(live.cells.measures)
    wanted = np.maximum(sizes - halvings, np.minimum(smallest, sizes))
    if coarsen:
        return _rebuilt(live, wanted)
    refinement = Refinement(live.comm, part.points, part.cells, domain.planes)
    by_row = np.empty_like(wanted)
    by_row[live.order] = wanted
    while _split(refinement, refinement.corners(), by_row[refinement.source]) is not None:
        pass
    return Part(*refinement.arrays(), part.roots[refinement.source])


def _split(refinement: Refinement, corners: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """One step towards the wanted log2 volumes; returns the parents, or None at the end."""
    excess = np.log2(measures(corners)) - wanted
    divide = excess > refinement.dimension - 0.5
    bisect = (excess > 0.5) & ~divide
    if not refinement.comm.allreduce(int(divide.any() or bisect.any())):
        return None
    return refinement.step(np.flatnonzero(bisect), np.flatnonzero(divide))


def _rebuilt(live: LiveMesh, wanted: np.ndarray) -> Part:
    """Refine the first mesh until each old cell's midpoint lies in a cell of the size it wants."""
    domain, comm, dimension = live.domain, live.comm, live.dimension
    load = np.cumsum(comm.allreduce(np.bincount(live.roots, minlength=len(domain.cells))))
    home = (load - 1) * comm.size // load[-1]
    middles = live.cells.corners.mean(axis=1)
    # A midpoint may lie on a facet of the new mesh; off it, rounding cannot decide its side.
    middles += 1e-3 * np.ptp(live.cells.corners, axis=1) * _NUDGE[:dimension]
    middles, wanted, root = send_rows(comm, home[live.roots], middles, wanted, live.roots)
    own = np.flatnonzero(home == comm.rank)
    points = domain.points if comm.rank == 0 else domain.points[:0]
    refinement = Refinement(comm, points, domain.cells[own], domain.planes)
    cell = np.argsort(refinement.source)[np.searchsorted(own, root)]
    corners, inherited = refinement.corners(), np.full(len(own), np.inf)
    while True:
        # A cell without a midpoint is smaller than the old cell it lies in, and inherits its wish.
        target = np.full(len(corners), np.inf)
        np.minimum.at(target, cell, wanted)
        target = np.where(np.isinf(target), inherited, target)
        parents = _split(refinement, corners, target)
        if parents is None:
            return Part(*refinement.arrays(), own[refinement.source])
        corners, inherited = refinement.corners(), target[parents]
        cell = _children_holding(middles, cell, parents, corners)


def _children_holding(
    points: np.ndarray, cell: np.ndarray, parents: np.ndarray, corners: np.ndarray
) -> np.ndarray:
    children, counts = np.argsort(parents, kind="stable"), np.bincount(parents)
    first = (np.cumsum(counts) - counts)[cell]
    holding = children[first]
    moved = np.flatnonzero(counts[cell] > 1)
    choices = counts[cell[moved]]
    point = np.repeat(np.arange(len(moved)), choices)
    offset = np.arange(len(point)) - (np.cumsum(choices) - choices)[point]
    candidate = children[first[moved][point] + offset]
    inside = barycentric(corners[candidate], points[moved][point])
    holding[moved] = candidate[deepest(point, inside, len(moved))]
    return holding
