"""A finished run's folder gives its solution, also one that an earlier release wrote."""

import json
import shutil
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from released_problems import PROBLEMS

import dwr_fenicsx as dwr
from dwr_fenicsx.storage import checkpoints
from dwr_fenicsx.storage.identity import changes, identify

DATA = Path(__file__).parent / "data"


def nodal(u):
    return np.column_stack([u.function_space.tabulate_dof_coordinates(), u.x.array])


@pytest.mark.parametrize("mesh", [[], ['mesh={shape="ball", center=[0.3, 0.2], radius=0.5}']])
def test_it_is_the_solution_that_the_run_had(plate, tmp_path, mesh):
    result = plate("adapt.loops=2", *mesh)
    stored = dwr.load_result(tmp_path / "out")
    for t in (0, 0.5, 0.51, None):
        assert np.array_equal(nodal(stored.solution(t)), nodal(result.solution(t)))
    with pytest.raises(ValueError, match="outside the time interval"):
        stored.solution(1.1)


@pytest.mark.parametrize(
    "key", ["output.fields=none", "storage.checkpoints=false", "adapt.loops=1"]
)
def test_a_later_runs_folder_does_not_answer_for_an_earlier_one(plate, tmp_path, key):
    plate("adapt.loops=2")
    earlier = dwr.load_result(tmp_path / "out")
    plate("adapt.loops=2", key)
    with pytest.raises(dwr.RunError, match="holds no solution"):
        earlier.solution()


@pytest.fixture
def old(tmp_path, monkeypatch):
    """``old("finished")`` copies a folder of format 1, for a later release to open.

    These folders must never be written anew: they stand for those that users have.
    """
    monkeypatch.setattr(checkpoints, "__version__", "a later one")
    return lambda name: shutil.copytree(DATA / "format_1" / name, tmp_path / "out")


def test_a_result_of_format_1_opens(old):
    result = dwr.load_result(old("finished"))
    assert (result.status, len(result.loops), result.value) == ("converged", 2, 0.2737882572043104)
    values = result.solution(0.4).x.array
    assert (len(values), values.sum()) == (19, pytest.approx(2.855681979787731))


@pytest.mark.parametrize(
    ("name", "loop", "dofs", "value"), [("unfinished", 3, 156, 0.2763), ("finished", 2, 38, 0.2738)]
)
def test_a_run_of_format_1_continues(old, plate, name, loop, dofs, value):
    before = dwr.load_result(old(name))
    with pytest.raises(dwr.InputError, match=r"has changed: .*equation\.diffusion"):
        plate("equation.diffusion=2", resume=True)
    result = plate(resume=True)
    assert f"resumed in loop {loop}" in result.notes[0] and result.loops[0] == before.loops[0]
    assert len(result.loops) == 4 and abs(result.error) < abs(before.error)
    assert result.loops[loop - 1].dofs == dofs
    assert result.loops[loop - 1].value == pytest.approx(value, abs=1e-3)


def test_a_damaged_solution_is_not_read(old):
    folder = old("finished")
    for file in folder.glob("checkpoint/*/block_*"):
        file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(dwr.RunError, match=r"block_.* is damaged"):
        dwr.load_result(folder).solution()


def test_io4dolfinx_alone_reads_a_mesh():
    import io4dolfinx

    folder = DATA / "format_1/finished/checkpoint"
    entry = json.loads((folder / "000001/manifest.json").read_text())["content"]["meshes"][0]
    mesh = io4dolfinx.read_mesh(folder / entry["file"], MPI.COMM_SELF, backend="h5py-serial")
    assert mesh.topology.index_map(2).size_global == sum(entry["cells"])


@pytest.mark.parametrize("missing", ["io4dolfinx", "dwr_fenicsx.storage.files"])
def test_without_io4dolfinx_a_run_works_and_says_how_to_get_it(
    plate, tmp_path, monkeypatch, missing
):
    monkeypatch.setitem(sys.modules, missing, None)
    result = plate("adapt.loops=2", "storage.checkpoint_seconds=0", "storage.memory=5 kB")
    (note,) = result.notes
    assert result.status == "converged" and "pip install --no-deps io4dolfinx" in note
    assert not (tmp_path / "out/checkpoint").exists()


def test_a_short_run_without_fields_loads_no_library_for_checkpoints(cli, plate_file):
    done = cli("run", plate_file, "--set", "output.fields=none", env={"PYTHONVERBOSE": "1"})
    assert done.returncode == 0 and "import 'dolfinx'" in done.stderr
    assert not [name for name in ("io4dolfinx", "h5py") if f"import '{name}'" in done.stderr]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_programs_checkpoint_of_format_1_still_knows_its_problem(name):
    """Release 0.1.0 wrote these digests. Without a case file, they alone tell the problem."""
    stored = json.loads((DATA / "format_1_terms.json").read_text())
    with dwr.create_grid(PROBLEMS[name]) as grid:
        own = identify(grid, 1)
    assert [other for other in stored if not changes(stored[other], own, False)] == [name]
