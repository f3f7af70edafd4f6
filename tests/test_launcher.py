"""What launchers tell a process, with the variables that the real ones were seen to set."""

import os
import platform
import pty
import subprocess
import sys
from types import SimpleNamespace

import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx import launcher

SRUN = {"SLURM_STEP_NUM_TASKS": "32", "SLURM_PROCID": "5"}


@pytest.fixture
def started_with(monkeypatch):
    return lambda variables: monkeypatch.setattr(os, "environ", variables)


@pytest.mark.parametrize(("vendor", "protocol"), [("MPICH", "pmi2"), ("Open MPI", "pmix")])
def test_tasks_that_mpi_has_not_joined_are_refused(started_with, vendor, protocol):
    started_with(SRUN)
    assert launcher.rank() == 5
    launcher.require_all_joined(32, vendor)
    with pytest.raises(dwr.InputError, match=f"32 tasks.*only 1.*--mpi={protocol}"):
        launcher.require_all_joined(1, vendor)


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_NTASKS": "32", "SLURM_PROCID": "0"},
        SRUN | {"SLURM_PTY_PORT": "40000"},
        SRUN | {"MPI_LOCALNRANKS": "1", "PMI_SIZE": "1", "PMI_RANK": "0"},
        SRUN | {"OMPI_COMM_WORLD_SIZE": "1", "OMPI_COMM_WORLD_RANK": "0"},
    ],
    ids=["batch script", "interactive shell", "MPICH's mpirun", "Open MPI's mpirun"],
)
def test_one_rank_within_a_larger_job_may_run(started_with, variables):
    started_with(variables)
    launcher.require_all_joined(1, "MPICH")
    assert launcher.rank() == 0


def test_a_script_is_refused_too_unless_it_names_its_ranks(monkeypatch, request):
    from mpi4py import MPI

    case = dwr.load_case(request.path.parent / "storage/data/plate.toml", ["adapt.loops=1"])
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    with pytest.raises(dwr.InputError, match="srun: started 2 tasks"):
        dwr.run(case)
    assert dwr.run(case, MPI.COMM_SELF).status == "converged"


@pytest.mark.skipif(not launcher.SHARED_MEMORY.is_dir(), reason="needs /dev/shm")
def test_dockers_shared_memory_takes_twelve_ranks_of_mpich(started_with, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(total=64 * 2**20))
    started_with({"MPI_LOCALNRANKS": "12"})
    launcher.require_shared_memory()
    started_with({"MPI_LOCALNRANKS": "13"})
    with pytest.raises(dwr.RunError, match=r"has 64 MB.*needs 68 MB for 13 ranks.*--shm-size"):
        launcher.require_shared_memory()


@pytest.mark.parametrize(("ranks", "seen"), [("", b"True"), ("2", b"False")])
def test_the_terminal_that_open_mpi_gives_a_rank_does_not_count(ranks, seen):
    script = "from dwr_fenicsx.launcher import on_terminal; print(on_terminal())"
    env = os.environ | {"TERM": "xterm", "OMPI_COMM_WORLD_SIZE": ranks}
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stdout=theirs, env=env, check=True)
    assert os.read(ours, 100).startswith(seen)
    os.close(ours)
    os.close(theirs)


KEPT_MEGABYTES = """
import resource
from dwr_fenicsx.cli import launch

def resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() // 2**20

launch.keep_freed_memory()
before = resident()
len(b"x" * 64 * 2**20)
print(resident() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize(("variables", "kept"), [({}, True), ({"MALLOC_MMAP_MAX_": "99"}, False)])
def test_a_freed_block_is_kept_unless_the_user_tunes_malloc(variables, kept):
    command = [sys.executable, "-c", KEPT_MEGABYTES]
    megabytes = int(subprocess.check_output(command, env=os.environ | variables))
    assert (megabytes > 32) == kept
