"""MPI has some 2,000 communicators, and running out of them aborts the process.

The script first takes most of them, so that a leak of one for each mesh shows after a few hundred.
"""

SCRIPT = """
    from mpi4py import MPI

    import dolfinx
    import numpy as np

    import dwr_fenicsx as dwr
    from dwr_fenicsx.adapt.marks import CellMarks, Marks
    from dwr_fenicsx.grid.live import LiveMeshes

    SLABS = 450
    taken = [MPI.COMM_WORLD.Dup() for _ in range(1_700)]
    LiveMeshes.MOST = 8
    problem = dwr.Problem(
        domain=dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 12),
        equation=dwr.Transport(),
        goal=dwr.Goal("mean"),
        time=dwr.Time(slabs=SLABS),
        boundaries=[dwr.Boundary("dirichlet")],
        exact=lambda x, t: x[0] ** 2 + t,
    )
    with dwr.create_grid(problem) as grid:
        digits = (np.arange(1, SLABS + 1)[:, None] >> np.arange(12)) % 2.0
        marks = [CellMarks(range(n, n + 1), halvings) for n, halvings in enumerate(digits)]
        dwr.refine(grid, Marks(np.zeros(SLABS, dtype=int), marks))
        dwr.solve_primal(grid)
        dwr.solve_dual(grid)
        meshes = {np.sort(slab.mesh.part.points.ravel()).tobytes() for slab in grid.slabs}
        print(len(meshes), dwr.estimate(grid).effectivity)
"""


def test_a_run_through_more_meshes_than_communicators(mpirun):
    meshes, effectivity = map(float, mpirun(1, SCRIPT, timeout=400).stdout.split())
    assert meshes > 440
    assert 0.99 < effectivity < 1.01
