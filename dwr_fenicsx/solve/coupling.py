"""What a slab hands to its neighbour across a change of mesh.

The primal needs (density U, v) with U on the old mesh and v on the new. With T interpolating from
old to new and S back, both at the dual's degree, that is taken as

    (density U, S v) on the old mesh  +  (density T U, v - T S v) on the new.

This is exact wherever one mesh refines the other, either way round, and conserves mass everywhere.
The dual takes its transpose.
"""

from dataclasses import dataclass, fields

import numpy as np

from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.grid.transfer import Outline, Transfer
from dwr_fenicsx.solve.operators import Operators


@dataclass(frozen=True)
class Handover:
    """One row each, in the earlier mesh's high space: a value, and a load that goes with it."""

    value: np.ndarray
    load: np.ndarray


def keep_outline(slab: Slab, earlier: Outline) -> None:
    """With the earlier mesh's outline at hand, the transfer can be rebuilt without its owner."""
    for field in fields(Outline):
        slab.arrays[f"earlier {field.name}"] = getattr(earlier, field.name)


def transfer(ops: Operators, first: Slab, key: object) -> Transfer:
    """Into the run that starts with the slab ``first``. ``key`` identifies the earlier mesh."""

    def build() -> Transfer:
        with ops.timing("transfer"):
            earlier = Outline(*(first.arrays[f"earlier {field.name}"] for field in fields(Outline)))
            return Transfer(earlier, ops.live, ops.model.high.degree)

    return ops.live.renewed("transfer", key, build)


def leave_forwards(ops: Operators, last: Slab, end: np.ndarray) -> Handover:
    return Handover(end, ops.plain_mass(ops.model.high, last)(end))


def enter_forwards(ops: Operators, first: Slab, maps: Transfer, handed: Handover) -> Handover:
    """The value and the load on the new mesh."""
    value = maps.forth(handed.value)
    plain = ops.plain_mass(ops.model.high, first)(value)
    own = ops.mass("dual", first).transposed(value) if ops.model.stabilised else plain
    return Handover(value, own + maps.back.transposed(handed.load - maps.forth.transposed(plain)))


def leave_backwards(ops: Operators, first: Slab, maps: Transfer, start: Handover) -> Handover:
    value = maps.back(start.value)
    lost = start.load - ops.plain_mass(ops.model.high, first)(maps.forth(value))
    return Handover(value, maps.forth.transposed(lost))


def enter_backwards(ops: Operators, last: Slab, handed: Handover) -> Handover:
    return Handover(handed.value, handed.load + ops.plain_mass(ops.model.high, last)(handed.value))
