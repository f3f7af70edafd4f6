"""The program, started as users start it."""

import json
import os
import pty
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import dwr_fenicsx as dwr

ROD = """
title = "Köcher's rod"
mesh = { shape = "box", lower = [0], upper = [1], cells = [4] }
time = { start = 0, end = 1, slabs = 2 }
equation = { exact = "sin(3*x + t)" }
boundary = [{ type = "dirichlet" }]
goal = { type = "mean" }
adapt = { tolerance = 3e-3 }
output = { report = false }
"""
PROGRAM = [sys.executable, "-m", "dwr_fenicsx"]


@pytest.fixture(autouse=True)
def rod(tmp_path):
    (tmp_path / "rod.toml").write_text(ROD, encoding="utf-8")
    return tmp_path / "rod.toml"


def stored(folder):
    return json.loads((folder / "results/rod/result.json").read_text())


@pytest.mark.parametrize(("flag", "word"), [("--help", "exit codes"), ("--version", "PETSc 3.")])
def test_help_and_version_do_not_load_the_stack(cli, flag, word):
    done = cli(flag, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and word in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"dolfinx", "ufl", "matplotlib", "scipy"}


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_run_prints_its_table_once_and_writes_its_files(cli, tmp_path, ranks):
    done = cli("run", "rod.toml", "--set", "output.report=true", ranks=ranks)
    assert (done.returncode, done.stderr) == (0, "")
    result = stored(tmp_path)
    assert (result["format"], result["status"], result["ranks"]) == (1, "converged", ranks or 1)
    assert result["case"]["adapt"]["tolerance"] == 3e-3 and "dolfinx" in result["versions"]
    assert {"startup", "primal", "output"} <= set(result["phases"])
    rows = [line.split() for line in done.stdout.splitlines() if line[:4].strip().isdecimal()]
    values = [loop["value"] for loop in result["loops"]]
    assert [float(row[4]) for row in rows] == pytest.approx(values)
    assert done.stdout.splitlines()[-1].startswith("mean = 0.") and "\x1b" not in done.stdout
    names = {path.name for path in (tmp_path / "results/rod").iterdir()}
    assert {"convergence.csv", "convergence.tex", "primal.pvd", "dual.pvd", "report.html"} < names


def test_a_limit_is_exit_3_and_bad_input_then_loses_nothing(cli, tmp_path):
    done = cli("run", "rod.toml", "--quiet", "--set", "adapt.max_loops=1")
    assert (done.returncode, done.stdout) == (3, "") and "not converged" in done.stderr
    before = stored(tmp_path)
    assert (before["status"], len(before["loops"])) == ("limit", 1)
    assert cli("run", "rod.toml", "--set", "equation.diffusion=x-0.5").returncode == 2
    assert stored(tmp_path) == before and (tmp_path / "results/rod/primal.pvd").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run rod.toml --set adapt.tolerence=1", "rod.toml: adapt.tolerence"),
        ("run rod.toml --output rod.toml/out", "cannot be written"),
        ("run rod.toml --set output.every=1e-9", "output.every"),
        ("check missing.toml", "missing.toml"),
        ("run rod.toml --fast", "--fast"),
        ("report nowhere", "nowhere"),
    ],
)
def test_bad_input_is_exit_2_and_said_once(cli, tmp_path, words, cause):
    done = cli(*words.split(), ranks=2)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert cause in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["rod.toml"]


def test_an_example_is_listed_copied_and_checked(cli):
    listing = cli("new").stdout
    assert "rotating_cone" in listing and "python -m dwr_fenicsx new NAME" in listing
    assert cli("new", "rotating_cone", ranks=2).returncode == 0
    done = cli("check", "rotating_cone.toml", ranks=2)
    assert done.returncode == 0 and done.stdout.count("Rotating cone") == 1


def test_convert_prints_toml(cli):
    done = cli("convert", Path(__file__).parent / "case/data/hill.prm", "--set", "adapt.loops=7")
    assert done.returncode == 0, done.stderr
    assert tomllib.loads(done.stdout)["adapt"]["loops"] == 7


def test_another_mpis_launcher_is_refused_once(cli):
    from mpi4py import MPI

    if MPI.get_vendor()[0] == "Open MPI":
        pytest.skip("Open MPI's launcher is the right one here")
    first, second = (
        cli("run", "rod.toml", env={"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": rank})
        for rank in "01"
    )
    assert first.returncode == 2 and "another MPI" in first.stderr
    assert second.stdout + second.stderr == ""


def test_without_dolfinx_it_says_how_to_get_it(rod):
    line = [sys.executable, "-S", "-m", "dwr_fenicsx", "run", rod]
    bare = {"PYTHONPATH": str(Path(dwr.__file__).parent.parent)}
    done = subprocess.run(line, env=bare, cwd=rod.parent, capture_output=True, text=True)
    assert (
        done.returncode == 1 and "conda install" in done.stderr and "Traceback" not in done.stderr
    )


def test_an_ascii_locale_and_a_closed_pipe_do_no_harm(cli, tmp_path):
    done = cli(
        "run", "rod.toml", env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    )
    assert done.returncode == 0 and "Kocher" in done.stdout and "+/-" in done.stdout
    reading, writing = os.pipe()
    os.close(reading)
    line = [*PROGRAM, "run", "rod.toml"]
    done = subprocess.run(line, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr, stored(tmp_path)["status"]) == (0, b"", "converged")


@pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
def test_a_terminal_is_seen_through_mpirun():
    script = "from dwr_fenicsx.launcher import on_terminal; print(on_terminal())"
    launcher = Path(sys.executable).with_name("mpirun")
    line = [launcher if launcher.exists() else "mpirun", "-n", "1", sys.executable, "-c", script]
    settings = {"env": os.environ | {"TERM": "xterm"}, "stdin": subprocess.DEVNULL, "timeout": 60}
    assert subprocess.check_output(line, **settings) == b"False\n"
    ours, theirs = pty.openpty()
    subprocess.run(line, stdout=theirs, check=True, **settings)
    assert os.read(ours, 100).startswith(b"True")
    os.close(ours)
    os.close(theirs)


def test_the_api_is_silent_and_writes_only_when_asked(rod, capfd, monkeypatch):
    monkeypatch.chdir(rod.parent)
    seen = []
    result = dwr.run(dwr.load_case(rod), on_loop=seen.append)
    assert capfd.readouterr() == ("", "") and list(rod.parent.iterdir()) == [rod]
    assert seen == result.loops and result.status == "converged"
    assert result.corrected == pytest.approx(result.value + result.estimate)
    assert abs(result.error) < 3e-3 and "<table>" in result._repr_html_()
    assert result.solution(0.5).x.array.max() == pytest.approx(1, abs=0.1)
    result.close()
    with pytest.raises(dwr.RunError, match="no solution"):
        result.solution(0.5)


def test_one_rank_failing_ends_a_run_of_the_api(mpirun, tmp_path):
    script = """
        from mpi4py import MPI
        import dwr_fenicsx as dwr

        def on_loop(loop):
            if MPI.COMM_WORLD.rank == 1:
                raise OSError(28, "No space left on device", "mine.txt")

        dwr.run(dwr.load_case("rod.toml"), output="results/rod", on_loop=on_loop)
    """
    done = mpirun(2, script, check=False)
    ours = done.stderr.partition("-----")[0]  # Open MPI's launcher adds a banner
    assert (done.returncode, ours) == (1, "error: mine.txt: No space left on device\n")
    result = stored(tmp_path)
    assert (result["status"], len(result["loops"])) == ("failed", 1)


def test_a_folder_in_use_is_refused(cli, rod):
    second = []
    case = dwr.load_case(rod, ["adapt.max_loops=1"])
    dwr.run(
        case, output=rod.parent / "results/rod", on_loop=lambda _: second.append(cli("run", rod))
    )
    assert second[0].returncode == 2 and "in use by another run" in second[0].stderr
