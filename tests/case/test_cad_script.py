"""What a Gmsh script may not do, and when ./dwr installs gmsh."""

import runpy
from pathlib import Path

import pytest

from dwr_fenicsx import InputError
from dwr_fenicsx.case.mesh_files.cad import read_cad
from dwr_fenicsx.case.mesh_files.cad.script import Copies


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('System "true";', "System is not allowed"),
        ("SystemCall/**/'true';", "SystemCall is not allowed"),
        ('a = "//"; NonBlockingSystemCall StrCat("tr", "ue");', "NonBlockingSystemCall"),
        ('a = "\\"; System "true"; b = "";', "System"),
        ('OnelabRun("a", "true");', "OnelabRun"),
        ('S2N["System"] "true";', "S2N"),
        ('Mesh 2;\nPrint "a.png";', "line 2: Print"),
        ('x = 1 Save "a.msh";', "Save"),
        ('Print "a.png";', "Print"),
        ('Printf("%g", (1)) >> "a";', "Printf to a file"),
        ('CreateDir "a";', "CreateDir"),
        ("Plugin(NewView).Run;", "Plugin"),
        ("Field[1] = ExternalProcess;", "ExternalProcess"),
        ('Solver.Executable0 = "true";', "option Executable0"),
        ('General.LogFileName = "a";', "option LogFileName"),
        ('Include StrCat("a", ".geo");', "name in quotes"),
        ('Merge "solver.py";', "may read only"),
        ('Merge "script.step";', "not a STEP file"),
        ('a() = ShapeFromFile("script.brep");', "not a BREP file"),
        ('Include "outer.geo";', "outer.geo: line 1: solver.py: line 1: System"),
        ('Include "part.geo";', "includes itself"),
        (f'a = "{"x" * 1100}";', "bytes long"),
        ('a = "b;', "never closed"),
    ],
)
def test_refused(tmp_path, text, words):
    for name in ("solver.py", "script.step", "script.brep"):
        (tmp_path / name).write_text('System "true";')
    (tmp_path / "outer.geo").write_text('Include "solver.py";')
    (tmp_path / "part.geo").write_text(text)
    with pytest.raises(InputError, match=words):
        read_cad(tmp_path / "part.geo", None, 1.0, 1000)


def test_the_same_words_may_be_comments_names_and_variables(tmp_path):
    kept = 'Save = 1 ; Save += 2 ; Print . Width = 9 ; Physical Curve ( "System" ) = { 1 } ;'
    (tmp_path / "part.geo").write_text(f'// System "a";\n{kept} /* Save "a"; */ Mesh 2; Save "a";')
    copies = Copies()
    assert (
        copies.contents[copies.add_script(tmp_path / "part.geo")].decode().split() == kept.split()
    )


def test_the_launcher_sees_which_cases_need_gmsh(tmp_path):
    extras_for = runpy.run_path(str(Path(__file__).parents[2] / "dwr"))["extras_for"]
    cad, plain = tmp_path / "cad.toml", tmp_path / "plain.toml"
    cad.write_text("[mesh]\r\nfile = 'a b.STEP'  # a part\r\n", encoding="utf-16")
    plain.write_text('[mesh]\n# file = "a.geo"\nfile = "a.geo.msh"\n')
    assert extras_for("run", [str(cad)]) == ["cad"]
    assert extras_for("run", [str(plain)]) == []
    assert extras_for("check", [str(plain), "--set", "mesh.file=a.geo"]) == ["cad"]
