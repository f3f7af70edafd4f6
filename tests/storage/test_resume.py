"""A resumed run ends as an unbroken one does."""

import json
from dataclasses import replace

import pytest
from ufl import dot, grad

import dwr_fenicsx as dwr
from dwr_fenicsx.grid.slab import Slab

AT_ONCE = "adapt.max_seconds=1e-9"
GOALS = {
    "mean": [],
    "flux": [
        'boundary=[{type="dirichlet", where="y == 0", name="low"}, {type="neumann"}]',
        'goal={type="flux", boundary="low", window=[0, 0.5]}',
    ],
    "computed norm": ['goal={type="l2_error", reference="computed"}', "adapt.loops=3"],
}


@pytest.mark.parametrize("goal", GOALS)
def test_a_run_that_is_stopped_all_the_time_ends_with_the_same_numbers(
    plate, plate_file, numbers, goal
):
    whole = dwr.run(dwr.load_case(plate_file, GOALS[goal]))
    starts = 1
    while (result := plate(*GOALS[goal], AT_ONCE, resume=True)).status == "limit":
        assert "adapt.max_seconds" in result.reason and (starts := starts + 1) < 100
    assert starts > 2 * len(whole.loops) and numbers(result) == numbers(whole)
    seconds = [loop.seconds for loop in result.loops]
    assert seconds == sorted(seconds)


def test_checkpoints_change_no_number_and_only_the_result_stays(plate, numbers, unbroken, tmp_path):
    assert numbers(plate("storage.checkpoint_seconds=0")) == unbroken
    (manifest,) = tmp_path.glob("out/checkpoint/*/manifest.json")
    assert int(manifest.parent.name) > 8
    listed = json.loads(manifest.read_text())["content"]["checksums"]
    present = {f"{path.parent.name}/{path.name}" for path in tmp_path.glob("out/checkpoint/*/*")}
    assert present == {*listed, f"{manifest.parent.name}/manifest.json"}


def test_a_checkpoint_within_a_loop_writes_no_mesh_again(crash, tmp_path):
    crash(4)
    newest = max(tmp_path.glob("out/checkpoint/*"))
    assert not list(newest.glob("mesh_*")) and list(newest.glob("block_*"))
    assert len(list(tmp_path.glob("out/checkpoint/*/manifest.json"))) <= 3


def test_a_finished_run_continues_to_a_tighter_tolerance(plate_file, numbers, tmp_path):
    def run(tolerance, **options):
        case = dwr.load_case(plate_file)
        case = replace(case, adapt=dwr.Adapt(tolerance=tolerance, max_dofs=1e6))
        return dwr.run(case, output=tmp_path, resume=True, **options)

    first, seen = run(1e-2), []
    again = run(1e-2, on_loop=seen.append)
    assert (again.loops, again.status, seen) == (first.loops, "converged", [])
    assert again.solution(0.3).x.array == pytest.approx(first.solution(0.3).x.array)
    tighter = run(first.loops[-1].bound / 2, on_loop=seen.append)
    kept = len(first.loops)
    assert tighter.status == "converged" and seen[0].loop == kept < len(tighter.loops)
    assert [loop.value for loop in tighter.loops[:kept]] == [loop.value for loop in first.loops]
    assert [path.name for path in tmp_path.glob("fields/*")] == [f"loop_{len(tighter.loops):02d}"]


@pytest.mark.parametrize(("fields", "loops"), [("all", [1, 2, 3, 4]), (2, [2])])
def test_the_fields_of_earlier_loops_survive(plate, crash, tmp_path, fields, loops):
    crash(3, f"output.fields={fields}")
    assert not [n for n in plate(f"output.fields={fields}", resume=True).notes if "no loop" in n]
    assert sorted(int(path.name[5:]) for path in tmp_path.glob("out/fields/*")) == loops
    assert f"loop_{loops[-1]:02d}" in (tmp_path / "out/dual.pvd").read_text()


def test_a_dual_that_was_not_kept_is_solved_again_for_its_fields(plate, crash):
    crash(4, "output.fields=none")
    resumed = plate(resume=True)
    assert all(slab.has(Slab.dual) for slab in resumed._grid.slabs)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("equation.diffusion=1.0000001", "equation.diffusion"),
        ("mesh.cells=[2, 3]", "mesh.cells"),
        ("time.end=2", "time.end"),
        ("time.slabs=3", "time.slabs"),
        ("goal.window=[0, 0.5]", "goal.window"),
        ("goal.region.upper=[0.6, 0.41]", "goal.region.upper"),
        ('boundary=[{type="dirichlet", where="x == 0"}]', r"boundary\[1\].where"),
        ("discretisation.dual=dG", "discretisation.dual"),
    ],
)
def test_a_changed_problem_is_refused_by_name(plate, tmp_path, change, named):
    plate(AT_ONCE)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(dwr.InputError, match=f"the problem has changed: .*{named}"):
        plate(change, resume=True)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_an_unfinished_run_is_not_destroyed_and_a_finished_one_is_replaced(plate, tmp_path):
    plate(AT_ONCE)
    with pytest.raises(dwr.InputError, match=r"unfinished run.*--resume"):
        plate()
    assert "resumed in loop 1" in plate(resume=True).notes[0]
    (tmp_path / "out/checkpoint/mine.txt").touch()
    assert len(plate("adapt.loops=1", "output.fields=none").loops) == 1
    assert [path.name for path in tmp_path.glob("out/checkpoint/*")] == ["mine.txt"]


def test_a_stationary_equation_of_ones_own(plate_file, numbers, tmp_path):
    def case(source, **limits):
        problem = dwr.Problem(
            domain=dwr.load_case(plate_file).problem.domain,
            equation=dwr.Equation(lambda s: (dot(grad(s.u), grad(s.v)) - source * s.v) * s.dx),
            boundaries=[dwr.Boundary("dirichlet")],
            goal=dwr.Goal("point", point=[0.3, 0.4]),
        )
        adapt = dwr.Adapt(loops=3, max_dofs=1e5, **limits)
        return dwr.Case(problem, adapt=adapt, output=dwr.Output(report=False))

    for _ in range(3):
        assert dwr.run(case(1, max_seconds=1e-9), output=tmp_path, resume=True).status == "limit"
    with pytest.raises(dwr.InputError, match=r"has changed: the source; to start afresh"):
        dwr.run(case(2), output=tmp_path, resume=True)
    resumed = dwr.run(case(1), output=tmp_path, resume=True)
    assert "resumed" in resumed.notes[0] and numbers(resumed) == numbers(dwr.run(case(1)))
    assert dwr.load_result(tmp_path).solution().x.array.max() == resumed.solution().x.array.max()


def test_resume_needs_a_folder(plate_file):
    with pytest.raises(dwr.InputError, match="needs output"):
        dwr.run(dwr.load_case(plate_file), resume=True)
