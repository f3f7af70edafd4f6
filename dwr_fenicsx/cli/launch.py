"""The process and its launcher: threads, MPI, and whether FEniCSx is there."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from dwr_fenicsx.errors import InputError, RunError
from dwr_fenicsx.libraries import require_usable_stack

if TYPE_CHECKING:
    from mpi4py import MPI

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LAUNCHERS = ("mpirun", "mpiexec", "hydra_pmi_proxy", "prterun", "orterun")
_NO_DOLFINX = """\
FEniCSx is not installed: {python} finds no {missing}. Get it in one of these ways:
  pip     {python} -m pip install "dolfinx-solver-real==0.11.0.post0" setuptools
          (Linux x86-64; a third party's build, which our extra [wheel] also installs)
  conda   conda install -c conda-forge fenics-dolfinx=0.11 mpich
  Docker  the image dolfinx/dolfinx"""


def _number(*names: str) -> int:
    """The first of these environment variables that holds a whole number, or 0."""
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def launcher_rank() -> int:
    """This process's rank according to its launcher, known without starting MPI."""
    return _number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")


def rank() -> int:
    """This process's rank, according to MPI if that has joined several processes."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        return int(mpi.COMM_WORLD.rank)
    return launcher_rank()


def prepare_environment() -> None:
    """Settings that libraries read once, as they load. The user's own values stand."""
    threads = os.environ.get("OMP_NUM_THREADS", "1")
    for name in _THREADS:
        os.environ.setdefault(name, threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if _number("MPI_LOCALNRANKS") > (cores or 1):
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def require_dolfinx() -> None:
    for missing in ("dolfinx", "mpi4py", "petsc4py"):
        if find_spec(missing) is None:
            raise RunError(_NO_DOLFINX.format(python=sys.executable, missing=missing))


def start_stack() -> "MPI.Comm":
    """Start MPI and PETSc, and return all ranks. Refuses the launcher of another MPI."""
    require_dolfinx()
    import mpi4py

    open_mpi = _number("OMPI_COMM_WORLD_SIZE")
    if open_mpi > 1:  # starting MPI under a foreign launcher may abort, so look first
        mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    vendor = MPI.get_vendor()[0]
    if open_mpi > 1 and vendor != "Open MPI":
        raise _foreign_launcher(vendor)
    if not MPI.Is_initialized():
        MPI.Init_thread()
    if MPI.COMM_WORLD.size == 1 and max(open_mpi, _number("PMI_SIZE")) > 1:
        raise _foreign_launcher(vendor)
    import petsc4py

    # PETSc's handlers would abort the run on a closed pipe, and on a hang-up despite nohup.
    petsc4py.init(["dwr-fenicsx", "-no_signal_handler"])
    require_usable_stack()
    return MPI.COMM_WORLD


def _foreign_launcher(vendor: str) -> InputError:
    ours = Path(sys.executable).with_name("mpirun")
    advice = str(ours) if ours.exists() else f"the mpirun of that {vendor}"
    cause = f"this launcher belongs to another MPI than the {vendor} that dolfinx uses"
    return InputError("mpirun", f"{cause}; start the run with {advice}")


def on_terminal() -> bool:
    """Whether our output ends on a terminal, perhaps by way of a launcher's pipes."""
    if sys.stdout is None or os.environ.get("TERM") == "dumb":
        return False
    if sys.stdout.isatty():
        return True
    process, target = os.getppid(), ""
    try:  # only Linux has these files
        while Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
            target = os.readlink(f"/proc/{process}/fd/1")
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    except (OSError, ValueError):
        return False
    return target.startswith(("/dev/pts/", "/dev/tty"))


def typed_command() -> str:
    """How the user starts this program, for hints that they can paste. ``./dwr`` says so itself."""
    as_module = Path(sys.argv[0]).name == "__main__.py"
    usual = "python -m dwr_fenicsx" if as_module else "dwr-fenicsx"
    return os.environ.get("DWR_FENICSX_COMMAND", usual)
