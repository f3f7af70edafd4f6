"""A nonlinear system with several goals: on any ranks, across checkpoints, and as it was stored."""

import json
import shutil
from pathlib import Path

import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx.storage import checkpoints

DATA = Path(__file__).parent / "data"
CASE = DATA / "reactor.toml"


def numbers(answers):
    return [own[key] for own in answers for key in ("value", "estimate")]


def of(result):
    return numbers(map(vars, result.goals))


@pytest.fixture(scope="module")
def unbroken():
    return dwr.run(dwr.load_case(CASE))


def test_stopped_all_the_time(unbroken, tmp_path):
    case, starts = dwr.load_case(CASE, ["adapt.max_seconds=1e-9"]), 1
    while (result := dwr.run(case, output=tmp_path, resume=True)).status == "limit":
        assert (starts := starts + 1) < 100
    assert starts > 6
    assert of(result) == pytest.approx(of(unbroken), rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(("ranks", "sharing"), [(2, 1), (3, 3)])
def test_the_same_on_any_ranks(cli, tmp_path, ranks, sharing):
    first = dwr.run(dwr.load_case(CASE, ["adapt.loops=1"]))
    for loops in (1, 2):
        settings = [f"--set=adapt.loops={loops}", f"--set=solver.ranks_per_slab={sharing}"]
        done = cli("run", CASE, "--output", "out", "--resume", *settings, ranks=ranks)
        assert done.returncode == 0, done.stderr
        stored = json.loads((tmp_path / "out/result.json").read_text())
        if loops == 1:
            assert numbers(stored["goals"]) == pytest.approx(of(first), rel=1e-3, abs=1e-7)
            assert stored["balance"][0]["outflow"] == pytest.approx(
                first.balance[0].outflow, rel=1e-6
            )
    assert len(stored["loops"]) == 2


def test_a_run_of_format_2_opens_and_continues(tmp_path, monkeypatch):
    """This folder must never be written anew: it stands for those that users have."""
    monkeypatch.setattr(checkpoints, "__version__", "a later one")
    folder = shutil.copytree(DATA / "format_2", tmp_path / "out")
    before = dwr.load_result(folder)
    assert [own.name for own in before.goals] == ["left", "left", "hottest", "warm", "lost"]
    assert before.solution(0.4, "heat").x.array.max() == pytest.approx(before.goals[2].value)
    with pytest.raises(dwr.InputError, match=r"has changed: field\.fuel\.diffusion"):
        dwr.run(dwr.load_case(CASE, ["field.fuel.diffusion=1"]), output=folder, resume=True)
    result = dwr.run(dwr.load_case(CASE), output=folder, resume=True)
    assert "resumed in loop 2" in result.notes[0] and len(result.loops) == 3
    assert result.goals[0].value == pytest.approx(before.goals[0].value, abs=0.01)
