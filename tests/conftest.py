"""Fixtures that start real processes: the command line, and scripts under mpirun."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

# Taken before MPI starts in this process and adds variables that would mislead a child.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ENVIRONMENT = {**os.environ, "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}


def launch(words, ranks, folder, timeout, env):
    """Run Python to its end, under the mpirun beside it unless ``ranks`` is None."""
    beside = Path(sys.executable).with_name("mpirun")
    launcher = [] if ranks is None else [beside if beside.exists() else "mpirun", "-n", ranks]
    command = [str(word) for word in (*launcher, sys.executable, *words)]
    with subprocess.Popen(
        command,
        cwd=folder,
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            out, err = process.communicate(timeout=30)
            pytest.fail(f"{' '.join(command)} hung for {timeout} s:\n{out}\n{err}")
    return subprocess.CompletedProcess(command, process.returncode, out, err)


@pytest.fixture
def cli(tmp_path):
    """``cli("run", "case.toml", ranks=2)`` runs in tmp_path and returns a CompletedProcess."""

    def call(*words, ranks=None, timeout=180, env=None):
        return launch(["-m", "dwr_fenicsx", *words], ranks, tmp_path, timeout, env)

    return call


@pytest.fixture
def mpirun(tmp_path):
    """``mpirun(2, source, *arguments)`` runs Python source, or a Path, in tmp_path.

    Returns a CompletedProcess. With ``check``, an exception on any rank aborts all ranks and fails
    the test; without it, the script runs just as a user's would.
    """

    def call(ranks, script, *arguments, check=True, timeout=180, env=None):
        if isinstance(script, str):
            source, script = script, tmp_path / "script_under_test.py"
            script.write_text(textwrap.dedent(source), encoding="utf-8")
        words = [*(["-m", "mpi4py"] if check else []), script, *arguments]
        done = launch(words, ranks, tmp_path, timeout, env)
        if check:
            assert done.returncode == 0, done.stdout + done.stderr
        return done

    return call


@pytest.fixture
def run_case(tmp_path):
    """``run_case(text, "adapt.tolerance=1e-3")`` runs a case file's text here; gives its Result."""
    import dwr_fenicsx as dwr

    def call(text, *overrides):
        path = tmp_path / "case.toml"
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return dwr.run(dwr.load_case(path, overrides))

    return call


@pytest.fixture
def meets(run_case):
    """``meets(exact, text, *overrides)`` holds a run to its promise, and gives its Result."""

    def call(exact, text, *overrides, loops=14):
        result = run_case(text, "adapt.max_dofs=3e5", f"adapt.max_loops={loops}", *overrides)
        for loop in result.loops:
            error, sizes = exact - loop.value, f"{loop.slabs} slabs, {loop.dofs} unknowns"
            print(f"{sizes}: error {error:.2e}, estimate {loop.estimate:.2e} of {loop.bound:.2e}")
        tolerance = result.loops[-1].tolerance
        assert result.status == "converged", result.reason
        assert abs(exact - result.value) <= tolerance
        assert abs(exact - result.corrected) <= 0.3 * tolerance
        return result

    return call
