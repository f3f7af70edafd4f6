"""Whether a grid resolves the solution where the goal can feel it.

On a grid that is far too coarse, the primal and the dual are both blind, and the estimate is small
for no good reason. The solution in the richer space tells: it then lies far from the primal, or
itself loses much in its jumps from slab to slab. Both are weighted by the size of the dual, and
measured against the range of the solution, so that neither units nor a background level count.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dwr_fenicsx.grid.legendre import ends
from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.solve.model import SolverGrid
from dwr_fenicsx.solve.operators import Operators
from dwr_fenicsx.solve.thresholds import jumps_with_u

RESOLVED = 0.05
"""The largest gap of a grid that resolves the solution. Measured: see docs/method.md."""
_ROUNDING = 1e-7
"""A range below this share of the solution's size is taken for noise."""


@dataclass(frozen=True, eq=False)
class Resolution:
    """The ``gap`` as a share of the range, and where shorter slabs and smaller cells close it.

    The slabs' array "roughness", times ``weights``, adds up with ``by_slab`` to 1.
    """

    gap: float
    by_slab: np.ndarray
    weights: np.ndarray


def measure_slab(ops: Operators, slab: Slab, before: np.ndarray | None) -> None:
    """Keep a slab's evidence. ``before`` is the reference just before it. Collective."""
    model, space, comm = ops.model, ops.high, ops.live.comm
    reference, modes = slab.arrays["reference"], model.low.modes
    at_ends = ends(len(reference)) @ reference
    if jumps_with_u(model.integrand):  # the dual is zero wherever the level is not yet reached
        total, count = comm.allreduce(np.array([reference[0].sum(), space.size]))
        weight = _squared_norms(ops, reference[:1] - total / count) ** 2
    elif model.goal.type == "l2_error":  # its dual is large just where the gap is
        weight = np.ones(ops.live.count)
    else:
        weight = _squared_norms(ops, slab.arrays["dual"])
    weight = np.sqrt(weight) * ops.live.cells.measures
    gap = reference.copy()
    gap[:modes] -= ops.raised(slab.arrays["primal"], model.low)
    rough = reference - ops.raised(ops.interpolation(space, ops.low)(reference), model.low)
    slab.arrays["roughness"] = weight * _squared_norms(ops, rough)
    sums = {
        "weight": weight.sum(),
        "gap": weight @ _squared_norms(ops, gap),
        "roughness": slab.arrays["roughness"].sum(),
        "top mode": weight @ _squared_norms(ops, reference[modes:]),
    }
    if before is not None:  # diffusion would have damped the jump anyway, but a flow carries it
        sums["loss"] = weight @ _squared_norms(ops, at_ends[:1] - before)
        at_ends = np.vstack([at_ends, before])
    for name, values in (("highest", at_ends), ("lowest", -at_ends)):
        sums[name] = comm.allreduce(values.max(initial=-np.inf), MPI.MAX) * (comm.rank == 0)
    slab.sums.update({name: float(value) for name, value in sums.items()})


def _squared_norms(ops: Operators, modes: np.ndarray) -> np.ndarray:
    """The mean square on each cell of the slab, of a function in the richer space."""
    local = ops.high.on_cells(modes)
    return np.einsum("mcb,mcb->c", local @ ops.high.basis.mass, local).clip(min=0)


def resolution(grid: SolverGrid) -> Resolution | None:
    """None if the last sweep did not look. Collective."""
    if not grid.model.checks_resolution:
        return None
    felt = [slab for slab in grid.slabs if grid.model.felt(slab)]
    names = ("weight", "gap", "roughness", "top mode", "loss", "highest", "lowest")
    weight, gap, roughness, top, loss, highest, lowest = (
        column[: len(felt)] for column in grid.summed(names).values()
    )
    lengths = np.array([slab.length for slab in felt])
    highest, lowest = np.maximum.accumulate(highest), -np.maximum.accumulate(lowest)
    ranges = highest - lowest + _ROUNDING * np.maximum(np.abs(highest), np.abs(lowest))
    scale = lengths @ (weight * ranges)
    if not scale > 0:
        return Resolution(0.0, np.zeros(len(felt)), np.zeros(len(felt)))
    apart = lengths @ np.sqrt(gap * weight) / scale
    lost = loss / (weight.max() * ranges[-1] ** 2)
    # To first order, what each slab's squared errors add to the square of ``apart``.
    weights = np.divide(lengths / scale, ranges, out=np.zeros(len(felt)), where=ranges > 0)
    whole = weights @ (roughness + top)
    weights *= apart**2 / whole if whole else 0.0
    squared = apart**2 + lost.sum() or 1.0
    found = float(np.sqrt(apart**2 + lost.sum()))
    return Resolution(found, (weights * top + lost) / squared, weights / squared)
