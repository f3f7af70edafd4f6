"""Whether io4dolfinx is there. It is slow to import, so a run that writes nothing never does."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from dwr_fenicsx.errors import RunError
from dwr_fenicsx.libraries import has_io4dolfinx

INSTALL = (
    "pip install h5py packaging; pip install --no-deps io4dolfinx==2.2.0 fenicsx-compat==0.4.0"
)


def is_installed() -> bool:
    return all(find_spec(name) for name in ("io4dolfinx", "h5py")) and has_io4dolfinx()


def loads() -> bool:
    if not is_installed():
        return False
    try:
        import_module("dwr_fenicsx.storage.files")
    except ImportError:
        return False
    return True


def require_library(checkpoints: Path) -> None:
    if not loads():
        raise RunError(f"{checkpoints}: reading it needs io4dolfinx 2.2 or newer: {INSTALL}")
