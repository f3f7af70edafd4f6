"""An error on some ranks ends them all, with one message."""

import pytest

SCRIPT = """
    import sys
    from mpi4py import MPI
    from dwr_fenicsx import RunError, failure

    comm, failing, stuck = MPI.COMM_WORLD, sys.argv[1], sys.argv[2] == "stuck"
    if stuck:
        failure.PATIENCE = 0.7

    def record(error):
        with open("record", "a") as file:
            print(error, file=file)

    try:
        with failure.failing_together(comm, record):
            comm.Barrier()
            if str(comm.rank) in failing:
                raise RunError("the solver diverged")
            if stuck:
                comm.Barrier()
    except RunError as error:
        caught = comm.gather(str(error))
        if caught:
            print(caught)
"""


@pytest.mark.parametrize("failing", ["0", "2", "12"])
def test_ranks_that_wait_for_a_failed_one_are_ended(mpirun, tmp_path, failing):
    done = mpirun(3, SCRIPT, failing, "stuck", check=False)
    ours = done.stderr.partition("-----")[0]  # Open MPI's launcher adds a banner
    assert (done.returncode, ours) == (1, "error: the solver diverged\n")
    assert (tmp_path / "record").read_text() == "the solver diverged\n"


@pytest.mark.parametrize("failing", ["1", "012"])
def test_ranks_that_all_arrive_all_raise(mpirun, tmp_path, failing):
    done = mpirun(3, SCRIPT, failing, "free")
    assert (done.stdout, done.stderr) == (f"{['the solver diverged'] * 3}\n", "")
    assert (tmp_path / "record").read_text() == "the solver diverged\n"
