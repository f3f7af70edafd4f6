"""Moving meshes between ranks."""

# Open MPI has no calls for counts above 2^31. Here the limit is 1000 bytes.
SCRIPT = """
    from mpi4py import MPI
    from mpi4py.util import pkl5
    import numpy as np
    from dwr_fenicsx.grid.layout import Layout, move
    from dwr_fenicsx.grid.mesh import Mesh, Part

    class SmallCounts(MPI.Intracomm):
        def alltoall(self, parcels):
            assert len(MPI.pickle.dumps(parcels)) < 1000, "MPI_ERR_ARG"
            return super().alltoall(parcels)

    pkl5._bigmpi.blocksize = 1000
    layout = Layout(SmallCounts(MPI.COMM_WORLD), 1)
    part = Part(np.arange(5001.0)[:, None], np.arange(10_000).reshape(-1, 2), np.arange(5000))
    moves = [(Mesh(5000, 0, part if layout.index == 0 else None), Mesh(5000, 1, None))]
    (arrived,) = move(moves, layout, layout, 1)
    if layout.index == 1:
        print(all(np.array_equal(own, vars(part)[name]) for name, own in vars(arrived).items()))
"""


def test_meshes_move_although_they_pass_the_largest_count_of_mpi(mpirun):
    assert mpirun(2, SCRIPT).stdout == "True\n"
