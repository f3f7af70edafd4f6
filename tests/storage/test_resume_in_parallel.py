"""Checkpoints between ranks. Each start below gains a slab or so, so a lost one never ends."""

import pytest

SAME_RANKS = """
    import sys
    from dataclasses import replace
    import dwr_fenicsx as dwr

    def numbers(result):
        result.close()
        return [replace(loop, seconds=0, phases={}) for loop in result.loops]

    keys = [f"solver.ranks_per_slab={sys.argv[2]}", "adapt.loops=3", "storage.memory=200 kB"]
    keys.append(f"solver.method={sys.argv[3]}")
    whole = numbers(dwr.run(dwr.load_case(sys.argv[1], keys)))
    case = dwr.load_case(sys.argv[1], [*keys, "adapt.max_seconds=1e-9"])
    for starts in range(60):
        result = dwr.run(case, output="out", resume=True)
        found = numbers(result)
        if result.status != "limit":
            break
    assert starts > 4
    rounding = float(sys.argv[4])
    records = ([*loops, *(loop.goals[0] for loop in loops)] for loops in (found, whole))
    for ours, theirs in zip(*records, strict=True):
        for key, value in vars(theirs).items():
            if isinstance(value, float):
                assert abs(getattr(ours, key) - value) <= rounding, (key, ours, theirs)
            elif key != "goals":
                assert getattr(ours, key) == value, (key, ours, theirs)
"""

OTHER_RANKS = """
    from itertools import cycle
    from mpi4py import MPI
    import dolfinx
    import numpy as np
    import ufl
    import dwr_fenicsx as dwr

    def case(comm, per_slab=1, **limits):
        '''dolfinx numbers this mesh's cells differently on each number of ranks.'''
        mesh = dolfinx.mesh.create_unit_square(comm, 2, 2)
        cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
        left = dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 0] < 0.5
        tags = dolfinx.mesh.meshtags(mesh, 2, cells, left.astype(np.int32))
        problem = dwr.Problem(
            domain=dwr.Domain.from_mesh(mesh, tags),
            equation=dwr.Transport(diffusion={"0": 1.0, "1": 5.0}, source=1.0),
            time=dwr.Time(slabs=2),
            boundaries=[dwr.Boundary("dirichlet", lambda x, t: t * ufl.sin(x[0] + 2 * x[1]))],
            goal=dwr.Goal("mean", region=dwr.Group("1")),
        )
        return dwr.Case(
            problem,
            discretisation=dwr.Discretisation(space_degree=3, time_degree=1),
            adapt=dwr.Adapt(loops=2, marking="uniform", max_dofs=1e5, **limits),
            solver=dwr.Solver(ranks_per_slab=per_slab),
            output=dwr.Output(report=False),
        )

    def samples(u):
        '''Every node's place and value, whatever the numbering.'''
        owned = u.function_space.dofmap.index_map.size_local
        rows = np.column_stack([u.function_space.tabulate_dof_coordinates(), u.x.array])[:owned]
        rows = np.concatenate(u.function_space.mesh.comm.allgather(rows))
        return rows[np.lexsort(rows[:, :2].round(9).T)]

    world = MPI.COMM_WORLD
    whole = dwr.run(case(world))
    for starts, (ranks, per_slab) in enumerate(cycle([(3, 3), (1, 1), (2, 2), (3, 1)])):
        comm, status = world.Split(world.rank < ranks), None
        if world.rank < ranks:
            result = dwr.run(case(comm, per_slab, max_seconds=1e-9), comm, "out", resume=True)
            status = result.status
            result.close()
        assert starts < 30
        if world.bcast(status) == "converged":
            break
    stored = dwr.load_result("out")
    assert starts > 4 and [l.dofs for l in stored.loops] == [l.dofs for l in whole.loops]
    for key in ("value", "estimate_time", "estimate_space", "bound"):
        ours, theirs = ([getattr(loop, key) for loop in r.loops] for r in (stored, whole))
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, err_msg=key)
    for t in (0, 0.3, 1):
        wanted = samples(whole.solution(t))
        np.testing.assert_allclose(samples(stored.solution(t)), wanted, atol=1e-11)
        alone = dwr.load_result("out", MPI.COMM_SELF).solution(t)
        np.testing.assert_allclose(samples(alone), wanted, atol=1e-11)
"""


@pytest.mark.parametrize(
    ("sharing", "method", "rounding"), [(1, "auto", 0), (2, "amg", 0), (2, "auto", 1e-12)]
)
def test_the_same_ranks_end_with_the_same_numbers(mpirun, plate_file, sharing, method, rounding):
    """On a shared mesh, the last bits from MUMPS depend on timing, in unbroken runs too."""
    mpirun(2, SAME_RANKS, plate_file, sharing, method, rounding)


def test_other_ranks_continue_a_problem_built_in_python_and_read_its_solution(mpirun):
    mpirun(3, OTHER_RANKS)
