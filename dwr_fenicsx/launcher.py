"""What the launcher has told this process: mpirun of MPICH or Open MPI, or Slurm's srun.

All of it is known without starting MPI, which may abort under the wrong launcher.
"""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from dwr_fenicsx.errors import InputError, RunError

SHARED_MEMORY = Path("/dev/shm")
_SHARED_MB_PER_RANK = 5.2
"""What MPICH takes as it starts. With less, it dies of SIGBUS and says nothing."""
_LAUNCHERS = ("mpirun", "mpiexec", "hydra_pmi_proxy", "prterun", "orterun")


def _number(*names: str) -> int:
    """The first of these environment variables that holds a whole number, or 0."""
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def open_mpi_ranks() -> int:
    """How many ranks Open MPI's launcher has started; 0 under any other."""
    return _number("OMPI_COMM_WORLD_SIZE")


def mpich_ranks_here() -> int:
    """How many ranks MPICH's launcher has started on this node; 0 under any other."""
    return _number("MPI_LOCALNRANKS")


def _srun_tasks() -> int:
    """How many copies of this program srun has started; 0 if it is not our launcher."""
    # A mpirun within a job uses srun only to reach the nodes, and `srun --pty` starts a shell.
    if open_mpi_ranks() or mpich_ranks_here() or "SLURM_PTY_PORT" in os.environ:
        return 0
    return _number("SLURM_STEP_NUM_TASKS")


def rank() -> int:
    """This process's rank according to its launcher."""
    of_slurm = ["SLURM_PROCID"] if _srun_tasks() else []
    return _number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", *of_slurm)


def require_all_joined(joined: int, vendor: str) -> None:
    """Raise InputError if the launcher has started more processes than MPI knows of.

    Args:
        joined: The size of ``MPI.COMM_WORLD``.
        vendor: The name of the MPI in use.
    """
    if joined < (tasks := _srun_tasks()):
        protocol = "pmix" if vendor == "Open MPI" else "pmi2"
        cause = (
            f"started {tasks} tasks, but {vendor} joined only {joined}, so each would solve the "
            f"whole case; use srun --mpi={protocol} (srun --mpi=list shows the choices), "
            f"or {_own_mpirun(vendor)}"
        )
        raise InputError("srun", cause)
    if joined == 1 and max(open_mpi_ranks(), _number("PMI_SIZE")) > 1:
        raise foreign_launcher(vendor)


def foreign_launcher(vendor: str) -> InputError:
    cause = f"this launcher belongs to another MPI than the {vendor} that dolfinx uses"
    return InputError("mpirun", f"{cause}; start the run with {_own_mpirun(vendor)}")


def _own_mpirun(vendor: str) -> str:
    ours = Path(sys.executable).with_name("mpirun")
    return str(ours) if ours.exists() else f"the mpirun of that {vendor}"


def require_shared_memory() -> None:
    """Raise RunError if MPICH would not fit into /dev/shm, of which Docker gives 64 MB."""
    ranks = mpich_ranks_here()
    if ranks < 2 or not SHARED_MEMORY.is_dir():
        return
    size, needed = shutil.disk_usage(SHARED_MEMORY).total / 2**20, ranks * _SHARED_MB_PER_RANK
    if 0 < size < needed:
        raise RunError(
            f"{SHARED_MEMORY} has {size:.0f} MB, and MPICH needs {needed:.0f} MB for {ranks} "
            "ranks; enlarge it, as by docker run --shm-size=1g, or take fewer ranks"
        )


def on_terminal() -> bool:
    """Whether our output ends on a terminal, perhaps by way of a launcher."""
    if sys.stdout is None or os.environ.get("TERM") == "dumb":
        return False
    # Open MPI gives each rank a terminal of its own, wherever the output goes from there.
    if sys.stdout.isatty() and not open_mpi_ranks():
        return True
    process, target = os.getppid(), ""
    with suppress(OSError, ValueError):  # only Linux has these files
        while Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
            target = os.readlink(f"/proc/{process}/fd/1")
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    return target.startswith(("/dev/pts/", "/dev/tty"))
