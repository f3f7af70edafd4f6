import subprocess
import sys

import pytest

from dwr_fenicsx import InputError
from dwr_fenicsx.output.folder import OutputFolder
from dwr_fenicsx.output.record import Record, write_record


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def contents(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_only_what_the_earlier_run_wrote_is_removed(tmp_path, history):
    theirs = {"notes.txt", "report.html", "fields/loop_01/view.vtu", "checkpoint/a", "primal_b.pvd"}
    touch(tmp_path, *theirs, "primal.pvd", "primal_loop_02.pvd", "fields/loop_02/primal_00001.vtu")
    write_record(tmp_path, Record(history, files=["primal.pvd", "notes.txt"]))
    folder = OutputFolder(tmp_path, "wall", ["primal.pvd"])
    folder.clear()
    folder.release()
    assert contents(tmp_path) == {*theirs, "result.json"}
    assert not (tmp_path / "fields/loop_02").exists()


@pytest.mark.parametrize("name", ["result.json", "report.html", "fields/loop_01/dual_00000.vtu"])
def test_a_file_of_the_users_is_not_overwritten(tmp_path, name):
    touch(tmp_path, name)
    with pytest.raises(InputError, match=name):
        OutputFolder(tmp_path, "wall", ["report.html", "dual.pvd"])
    assert contents(tmp_path) == {name}


def test_another_cases_results_are_kept(tmp_path, history):
    write_record(tmp_path, Record(history))
    with pytest.raises(InputError, match="another case, wall"):
        OutputFolder(tmp_path, "column", [])


@pytest.mark.parametrize("path", ["file", "file/below"])
def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path, path):
    touch(tmp_path, "file")
    with pytest.raises(InputError, match="cannot be written"):
        OutputFolder(tmp_path / path, "wall", [])


def test_an_unused_folder_is_not_left_behind(tmp_path):
    OutputFolder(tmp_path / "results/wall", "wall", []).release()
    assert list(tmp_path.iterdir()) == []


def test_the_lock_dies_with_its_process(tmp_path):
    script = """if True:
        import pathlib, sys
        from dwr_fenicsx.output.folder import OutputFolder
        OutputFolder(pathlib.Path(sys.argv[1]), "wall", [])
        print(flush=True)
        input()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        for _ in range(2):  # a refused run leaves the lock alone
            with pytest.raises(InputError, match="in use by another run"):
                OutputFolder(tmp_path, "wall", [])
        holder.kill()
    OutputFolder(tmp_path, "wall", []).release()
