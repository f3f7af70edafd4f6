"""Meshes that grow from one first mesh are nested cell by cell, so the transfer is exact."""

import numpy as np
import pytest

from dwr_fenicsx.geometry.simplices import barycentric, measures

SCRIPT = """
import sys
from mpi4py import MPI
import dolfinx
import numpy as np
from dwr_fenicsx.geometry.bisection import Refinement, cell_vertices

comm, dimension, shake = MPI.COMM_WORLD, int(sys.argv[1]), float(sys.argv[2])
create = {2: dolfinx.mesh.create_unit_square, 3: dolfinx.mesh.create_unit_cube}[dimension]
first = create(MPI.COMM_SELF, *[2] * dimension)
random = np.random.default_rng(dimension)
points = first.geometry.x[:, :dimension] + shake * random.uniform(-1, 1, (3**dimension, dimension))
cells = cell_vertices(first).astype(np.int64)[comm.rank :: comm.size]
planes = [np.unique(column) for column in points.T]
meshes = []
for _ in range(3):
    refinement = Refinement(comm, points[: None if comm.rank == 0 else 0], cells, planes)
    for _ in range(7 if dimension == 2 else 4):
        middles = refinement.corners().mean(axis=1)
        distance = np.linalg.norm(middles - random.random(dimension), axis=1)
        refinement.step(np.flatnonzero(distance < 0.45), np.flatnonzero(distance < 0.25))
    meshes.append(np.concatenate(comm.allgather(refinement.corners())))
if comm.rank == 0:
    np.savez(f"meshes{comm.size}.npz", *meshes)
"""


def crossing(fine, other):
    """How many cells of ``fine`` stick out of a cell, no smaller, that holds their midpoint."""
    count = 0
    for cell, size in zip(fine, measures(fine), strict=True):
        holder = other[barycentric(other, cell.mean(axis=0)).min(axis=1).argmax()]
        if measures(holder[None])[0] > 0.99 * size:
            count += barycentric(np.repeat(holder[None], len(cell), axis=0), cell).min() < -1e-9
    return count


@pytest.mark.parametrize(("dimension", "shake"), [(2, 0), (2, 0.15), (3, 0.12)])
def test_meshes_are_nested_and_the_same_on_any_ranks(mpirun, tmp_path, dimension, shake):
    found = []
    for ranks in (1, 2):
        mpirun(ranks, SCRIPT, dimension, shake)
        found.append(list(np.load(tmp_path / f"meshes{ranks}.npz").values()))
    serial, parallel = found
    assert [len(mesh) for mesh in serial] == [len(mesh) for mesh in parallel]
    assert min(map(len, serial)) > 60
    for mesh, other in zip(serial, parallel[1:] + parallel[:1], strict=True):
        assert crossing(mesh[:: len(mesh) // 300 + 1], other) == 0
        assert crossing(other[:: len(other) // 300 + 1], mesh) == 0
