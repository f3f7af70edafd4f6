"""Other releases and builds of the libraries: stand-ins here, and real ones where they are named.

DWR_OTHER_PYTHONS lists the Pythons of other installations, as PATH lists folders.
"""

import json
import os
import subprocess
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest
from petsc4py import PETSc

import dwr_fenicsx as dwr
from dwr_fenicsx import libraries

ROOT = Path(__file__).parents[1]
PLATE = ROOT / "tests/storage/data/plate.toml"
SHARED = ["solver.ranks_per_slab=2", "adapt.loops=3"]
OTHER_PYTHONS = [own for own in os.environ.get("DWR_OTHER_PYTHONS", "").split(os.pathsep) if own]

# The signatures are those of dolfinx 0.10, and those that the tests on its main branch use.
STAND_INS = """
    import json, sys
    from mpi4py import MPI
    import dolfinx
    from dolfinx import cpp
    import dwr_fenicsx as dwr
    from dwr_fenicsx import libraries

    create_mesh, of_cells = dolfinx.mesh.create_mesh, cpp.mesh.create_cell_partitioner

    def as_0_10():
        dolfinx.__version__ = "0.10.0"
        dolfinx.mesh.create_cell_partitioner = lambda part, mode: of_cells(part, mode, 2)

    def as_main():
        def later(comm, cells, e, x, partitioner=None, ghost_mode=dolfinx.mesh.GhostMode.none):
            def unweighted(comm, parts, graph, ghosting):
                return partitioner(comm, parts, graph, None, None, ghosting)

            wrapped = partitioner and of_cells(unweighted, ghost_mode, 2)
            return create_mesh(comm, cells, e, x, wrapped)

        dolfinx.__version__, dolfinx.mesh.create_mesh = "0.12.0.dev0", later
        del dolfinx.mesh.create_cell_partitioner

    for pose in (as_0_10, as_main):
        pose()
        libraries.require_usable_stack.cache_clear()
        result = dwr.run(dwr.load_case(sys.argv[1], sys.argv[2:]))
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps([result.value, result.estimate, result.notes]))
"""


@pytest.fixture(scope="module")
def expected():
    result = dwr.run(dwr.load_case(PLATE, SHARED))
    return pytest.approx([result.value, result.estimate], rel=1e-9)


@pytest.mark.skipif(not dolfinx.__version__.startswith("0.11"), reason="they are made of 0.11")
def test_stand_ins_for_the_releases_before_and_after_ours(mpirun, expected):
    older, newer = map(json.loads, mpirun(2, STAND_INS, PLATE, *SHARED).stdout.splitlines())
    assert (older[:2], older[2]) == (expected, [])
    assert newer[:2] == expected and "dolfinx 0.12.0.dev0 is untried" in newer[2][0]


def test_properties_may_be_methods_as_in_older_ufl():
    class Cell:
        def topological_dimension(self):
            return 3

        def is_simplex(self):
            return False

    assert (libraries.dimension_of(Cell()), libraries.is_simplex(Cell())) == (3, False)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([(dolfinx, "__version__", "0.9.0")], "0.9.0 is too old; install dolfinx 0.10 or 0.11"),
        ([(PETSc, "ScalarType", np.complex128)], "PETSc computes in complex128.*real build"),
        ([(PETSc, "ScalarType", np.float32)], "PETSc computes in float32"),
        (
            [(dolfinx, "__version__", "1.0.0"), (dolfinx.mesh, "refine", lambda mesh: mesh)],
            r"dolfinx 1.0.0 has changed what we rely on \(TypeError",
        ),
    ],
)
def test_an_unusable_stack_is_refused_at_the_start(monkeypatch, tmp_path, changes, cause):
    for change in changes:
        monkeypatch.setattr(*change)
    libraries.require_usable_stack.cache_clear()
    with pytest.raises(dwr.RunError, match=cause):
        dwr.run(dwr.load_case(PLATE), output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_old_io4dolfinx_costs_only_the_checkpoints(monkeypatch, tmp_path):
    record = tmp_path / "io4dolfinx-1.2.0.dist-info/METADATA"
    record.parent.mkdir()
    record.write_text("Name: io4dolfinx\nVersion: 1.2.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    case = dwr.load_case(PLATE, ["adapt.loops=2", "storage.checkpoint_seconds=0"])
    result = dwr.run(case, output=tmp_path / "out")
    assert result.status == "converged" and not (tmp_path / "out/checkpoint").exists()
    assert "no checkpoints without io4dolfinx 2.2 or newer" in result.notes[0]


@pytest.mark.skipif(not OTHER_PYTHONS, reason="DWR_OTHER_PYTHONS names no other installation")
@pytest.mark.parametrize("python", OTHER_PYTHONS or [None])
def test_another_installation_agrees_or_is_refused_in_one_line(python, expected, tmp_path):
    env = {name: os.environ[name] for name in os.environ if name.startswith(("HOME", "OMPI_"))}
    env |= {"PATH": f"{Path(python).parent}:{os.defpath}", "PYTHONPATH": str(ROOT)}
    asked = "from mpi4py import MPI; from petsc4py import PETSc; print(PETSc.ScalarType)"
    is_real = b"float64" in subprocess.check_output([python, "-c", asked], env=env)
    line = ["mpirun", "-n", "2", python, "-m", "dwr_fenicsx", "run", PLATE, "--output", tmp_path]
    line += [f"--set={setting}" for setting in SHARED]
    done = subprocess.run(line, env=env, capture_output=True, text=True, timeout=300)
    if is_real:
        assert done.returncode == 0 and "\x1b" not in done.stdout, done.stderr
        result = dwr.load_result(tmp_path)
        assert [result.value, result.estimate] == expected
    else:
        assert done.returncode == 1 and done.stderr.count("error: this PETSc computes in") == 1
        assert "Traceback" not in done.stderr
