"""Whose machine code a run executes, as sampled by Linux's perf."""

import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks.performance.processes import command_line

_RECORD = ["perf", "record", "-o", "samples", "--no-buildid-cache", "-e", "cpu-clock", "-F", "997"]
_REPORT = ["perf", "report", "-i", "samples", "--stdio", "-q", "--sort=dso", "-Fsample,dso", "-t;"]
_OWNERS = {
    "Python itself": r"^(lib)?python",
    "numpy and BLAS": r"_multiarray|_umath|blas|lapack",
    "FEniCSx, PETSc and MPI": r"^cpp\.|dolfinx|basix|ffcx|petsc|mumps|hypre|metis|scotch|mpi",
    "system and other": "",
}


def _printed(command: Sequence[object], folder: str) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True).stdout


def shares_by_library(case: Path, settings: Sequence[str]) -> dict[str, float]:
    """Empty where perf is missing, or not allowed to sample."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            _printed([*_RECORD, *command_line(case, settings, folder)], folder)
            report = _printed(_REPORT, folder)
        except (OSError, subprocess.CalledProcessError):
            return {}
    samples: Counter[str] = Counter()
    for count, library in re.findall(r"(\d+) *;(\S+)", report):
        owner = next(name for name, mark in _OWNERS.items() if re.search(mark, library, re.I))
        samples[owner] += int(count)
    return {name: samples[name] / samples.total() for name in _OWNERS if samples}
