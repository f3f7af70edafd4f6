"""Which ranks hold which slabs. The ranks form equal groups, and each mesh belongs to one."""

import math

from mpi4py import MPI
from mpi4py.util import pkl5

import numpy as np

from dwr_fenicsx.grid.mesh import Mesh, Part, balanced
from dwr_fenicsx.grid.slab import Slab, runs_of

MESH_COST = 6
"""What setting up a mesh costs, in slabs of that mesh."""
CALL_COST = 400
"""What a slab costs whatever its size, in cells."""
LONG_RUN = 4 * MESH_COST
"""The slabs that are worth a copy of their mesh."""
RUNS_PER_GROUP = 4


class Layout:
    """The ranks of ``comm`` in groups of ``size`` neighbours. Collective."""

    def __init__(self, comm: MPI.Comm, size: int) -> None:
        self.comm, self.size, self.groups = comm, size, comm.size // size
        self.index = comm.rank // size
        self.group = comm.Split(self.index)

    def partner(self, group: int) -> int:
        """The rank that has this rank's place in another group."""
        return group * self.size + self.group.rank


def largest_divisor(ranks: int, at_most: float) -> int:
    return max(
        size for size in range(1, ranks + 1) if ranks % size == 0 and size <= max(at_most, 1)
    )


def deal(slabs: list[Slab], old: Layout, new: Layout, dimension: int) -> None:
    """Give the slabs' meshes to the groups in turn, each to the least busy. Collective.

    Long runs are cut, each piece with its own copy of the mesh, so that all groups have work.
    """
    total = sum(slab.cells + CALL_COST for slab in slabs)
    busy = np.zeros(new.groups)
    moves: list[tuple[Mesh, Mesh]] = []
    for run in runs_of(slabs):
        mesh, each = run[0].mesh, run[0].cells + CALL_COST
        pieces = _pieces(len(run), len(run) * each / total, new.groups)
        for chosen in np.array_split(np.arange(len(run)), pieces):
            owner = int(busy.argmin())
            busy[owner] += (len(chosen) + MESH_COST) * each
            if pieces == 1 and old is new and owner == mesh.owner:
                continue
            moves.append((mesh, Mesh(mesh.cells, owner, None)))
            for number in chosen:
                run[number].mesh = moves[-1][1]
                run[number].arrays.clear()
    for (_, moved), part in zip(moves, move(moves, old, new, dimension), strict=True):
        moved.part = part and balanced(new.group, part)


def _pieces(slabs: int, share: float, groups: int) -> int:
    """Copies of a mesh are refined apart from then on, so only a long run is cut for balance."""
    needed = math.ceil(share * groups - 0.25)
    helpful = min(round(share * groups * RUNS_PER_GROUP), slabs // LONG_RUN)
    return min(max(needed, helpful, 1), slabs) if groups > 1 else 1


def move(
    moves: list[tuple[Mesh, Mesh]], old: Layout, new: Layout, dimension: int
) -> list[Part | None]:
    """Send each first mesh's parts to the owners of the second, in rank order. Collective."""
    parcels: list[list[tuple[int, Part]]] = [[] for _ in range(new.comm.size)]
    for number, (mesh, moved) in enumerate(moves):
        if mesh.part is not None:
            rank = moved.owner * new.size + old.group.rank * new.size // old.size
            parcels[rank].append((number, mesh.part))
    arrived: list[list[Part]] = [[Part.empty(dimension)] for _ in moves]
    if new.comm.size > 1:
        # All meshes travel at once, and Open MPI's plain alltoall takes at most 2 GiB.
        parcels = pkl5.Intracomm(new.comm).alltoall(parcels)
    for parcel in parcels:
        for number, part in parcel:
            arrived[number].append(part)
    return [
        Part.joined(parts) if moved.owner == new.index else None
        for parts, (_, moved) in zip(arrived, moves, strict=True)
    ]
