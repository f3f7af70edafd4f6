"""The versions of this program and of the stack beneath it."""

import sys
from importlib import import_module, metadata
from importlib.util import find_spec

from dwr_fenicsx import __version__

_MISSING = "not installed"


def loaded_versions() -> dict[str, str]:
    """What a run is using, asked of the libraries themselves."""
    from mpi4py import MPI

    from petsc4py import PETSc

    modules = ("dolfinx", "ufl", "basix", "numpy")
    return {
        "dwr-fenicsx": __version__,
        "Python": sys.version.split()[0],
        **{name: str(import_module(name).__version__) for name in modules},
        "PETSc": _dotted(PETSc.Sys.getVersion()),
        "MPI": _vendor(*MPI.get_vendor()),
    }


def installed_versions() -> dict[str, str]:
    """What a run would use, found without loading dolfinx or starting MPI where that can be."""
    return {
        "dwr-fenicsx": __version__,
        "Python": sys.version.split()[0],
        "dolfinx": _version("dolfinx", "fenics-dolfinx", "dolfinx-solver-real"),
        "PETSc": _version("petsc4py", "petsc4py"),
        "MPI": _mpi(),
    }


def _version(module: str, *distributions: str) -> str:
    if find_spec(module) is None:
        return _MISSING
    for distribution in distributions:
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return str(import_module(module).__version__)


def _mpi() -> str:
    try:
        import mpi4py

        mpi4py.rc(initialize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError):  # the latter: mpi4py without an MPI library
        return _MISSING
    return _vendor(*MPI.get_vendor())


def _vendor(name: str, version: tuple[int, ...]) -> str:
    return f"{name} {_dotted(version)}"


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
