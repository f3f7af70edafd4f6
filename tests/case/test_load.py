import json
import random
import tomllib

import pytest

from dwr_fenicsx.case.load import load_case
from dwr_fenicsx.case.toml_text import format_toml
from dwr_fenicsx.errors import InputError


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(plate, plate_text, encoding, ends):
    case = plate(text=plate_text.replace("\n", ends).encode(encoding))
    assert case.title == "Wärme à 20 °C"
    assert case.table == plate().table
    assert ["Windows-1252" in note for note in case.notes] == [True] * (encoding == "cp1252")


def test_the_table_has_the_defaults_and_reads_back(plate):
    case = plate("define.k=2", "equation.diffusion=k + x", "storage.memory=1.5 GiB")
    table = json.loads(json.dumps(case.table, allow_nan=False))
    assert (case.name, table["time"]) == ("plate", {"start": 0, "end": 1, "slabs": 5})
    assert table["goal"] == {"type": "mean", "integrand": "u", "window": [0, 1]}
    assert case.storage.memory == 3 * 2**29
    assert plate(text=format_toml(table)).table == table


def test_numbers_may_be_constant_formulas(plate):
    case = plate("define.L=0.1", 'mesh.upper=["3*L", "L"]', "time.end=0.3", "goal.at=3*L")
    assert case.problem.domain.points.max(axis=0) == pytest.approx([0.3, 0.1])
    assert case.problem.goal.at == 0.3


def test_overrides(plate):
    case = plate(
        "discretization.stabilization=supg",
        "discretisation.dual=dg",
        "adapt.tolerance=1.e-4",
        "adapt.max_loops=1e2",
        "solver.petsc.ksp_rtol=1e-9",
        "output.fields=3",
        "output.report=False",
        "boundary[0].value=2",
        "boundary.left.type=neumann",
        "boundary.1.type=dirichlet",
        "mesh.cells[1]=3",
        "time.slabs=3",
        "time.step=0.4",
        "title=",
    )
    assert (case.discretisation.stabilisation, case.discretisation.dual) == ("supg", "dG")
    assert (case.adapt.tolerance, case.adapt.max_loops) == (1e-4, 100)
    assert case.solver.petsc == {"ksp_rtol": 1e-9}
    assert (case.output.fields, case.output.report, case.title) == (3, False, "")
    assert [(b.type, b.value) for b in case.problem.boundaries] == [
        ("neumann", 2),
        ("dirichlet", 0),
    ]
    assert (len(case.problem.domain.cells), case.problem.time.step) == (12, 0.4)


def test_american_spellings_in_the_file(plate, plate_text):
    text = plate_text + '[discretization]\nspace_degree = 2\nstabilization = "none"'
    chosen = plate("discretisation.space_degree=3", text=text).discretisation
    assert (chosen.space_degree, chosen.stabilisation) == (3, "none")


def test_a_key_without_effect_gets_a_note(plate):
    assert plate("adapt.time_fraction=0.5").notes == (
        'Only marking = "fractions" uses time_fraction.',
    )


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        ("adapt.tolerence=1", "adapt.tolerence", 'did you mean "tolerance"'),
        ("adpat.tolerance=1", "adpat", 'did you mean "adapt"'),
        ("goal.max_loops=1", "goal.max_loops", "belongs in [adapt]"),
        ("boundary.0.vaule=1", "boundary[0].vaule", '"value"'),
        ("adapt.tolerance", "--set", "KEY=VALUE"),
        ("boundary.value=1", "boundary.value", "boundary[0]"),
        ("boundary.5.value=1", "boundary.5.value", "numbered from 0"),
        ("title.x=1", "title.x", "single value"),
        ("adapt=3", "adapt", "table"),
        ("adapt.tolerance=0", "adapt.tolerance", "positive"),
        ("adapt.tolerance=nan", "adapt.tolerance", "finite"),
        ("adapt.tolerance=true", "adapt.tolerance", "number"),
        ("adapt.marking=balance", "adapt.marking", 'did you mean "balanced"'),
        ("adapt.space_fractions=[0.3, 2]", "adapt.space_fractions", "from 0 to 1"),
        ("discretisation.space_degree=9", "discretisation.space_degree", "from 1 to 8"),
        ("discretisation.time_degree=7", "discretisation.time_degree", "from 0 to 6"),
        ("discretisation.dual_space_degree=1", "discretisation.dual_space_degree", "exceed"),
        ("discretisation={dual='cG', time_degree=1}", "discretisation.dual", "time_degree 0"),
        ("storage.memory=lots", "storage.memory", "2 GB"),
        ("storage.memory=2", "storage.memory", "unit"),
        ("output.fields=0", "output.fields", "at least 1"),
        ("solver.petsc={a=[1]}", "solver.petsc.a", "number"),
        ("mesh.cells=[2]", "mesh.cells", "2 entries"),
        ("mesh.cells=[2, 2.5]", "mesh.cells", "whole"),
        ("mesh.cells=[100000, 100000]", "mesh.cells", "limit"),
        ("mesh.refinements=20", "mesh.refinements", "limit"),
        ("mesh.refinements=8; time.slabs=9000", "time.slabs", "limit"),
        ("mesh.upper=[1, 0]", "mesh.upper", "exceed"),
        ("mesh.upper=[1, 'x']", "mesh.upper", "constant"),
        ("mesh.radius=1", "mesh.radius", 'shape "box"'),
        ("mesh.file=a.msh", "mesh.shape", "not both"),
        ("mesh={file='a.msh'}", "mesh.file", "no such file"),
        ("time.slabs=1e9", "time.slabs", "limit"),
        ("time.step=1e-300", "time.step", "limit"),
        ("time.end=0", "time.end", "after the start"),
        ("time={slabs=2, step=0.5}", "time.slabs", "not both"),
        ("time=; equation.source=t", "equation.source", "stationary"),
        ("time=; equation.initial=1", "equation.initial", "stationary"),
        ("time=; goal.window=[0, 1]", "goal.window", "stationary"),
        ("equation.density=1 + t", "equation.density", "must not depend on t"),
        ("equation.velocity=1", "equation.velocity", "2 entries"),
        ("equation.diffusion=[1, 2]", "equation.diffusion", "list of rows"),
        ("mesh={upper=[1]}; equation.source=y", "equation.source", "1D"),
        ("boundary.0.where=x", "boundary[0].where", "condition"),
        ("boundary.0.where=left", "boundary[0].where", 'such as "x == 0"'),
        ("boundary.0.where=x < t", "boundary[0].where", "only x, y, z"),
        ("boundary.0.type=", "boundary[0].type", "missing"),
        ("boundary.0.type=robin", "boundary[0].coefficient", "needs"),
        ("boundary.0.coefficient=1", "boundary[0].coefficient", "robin"),
        ("goal=", "goal", "no [goal]"),
        ("goal.at=1; goal.window=[0, 1]", "goal.at", "not both"),
        ("goal.point=[0, 0]", "goal.point", 'type "mean"'),
        ("goal.type=point", "goal.point", "needs"),
        ("goal.region={lower=[0, 0]}", "goal.region.upper", "missing"),
        ("goal.region={lower=[0, 0], radius=1}", "goal.region", "one of"),
        ("goal.region={center=['x', 0], radius=1}", "goal.region.center", "only t"),
        ("define.u=1; goal.integrand=u", "define.u", "solution"),
    ],
)
def test_bad_key(plate, overrides, key, cause):
    with pytest.raises(InputError) as caught:
        plate(*overrides.split("; "))
    assert caught.value.file.endswith("plate.toml")
    assert caught.value.key == key
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "empty"),
        (b"# nothing", "no keys"),
        (b"\x89PNG\0\0\x81", "not a text file"),
        (b"[time]\nend = 0,5", "line 2: .*decimal mark"),
        (b"[equation]\n\nsource = sin(x)", "line 3: .*need quotes"),
        (b"[time]\nend = 1\nend = 2\n", "line 3: .*twice"),
        pytest.param(b"#" * 2_000_000, "limit of 1 MB", id="large"),
        pytest.param(b"a = " + b"[" * 5000, "nest", id="deep lists"),
        pytest.param(b"a." * 100_000 + b"a = 1", "nest", id="deep keys"),
    ],
)
def test_bad_file(plate, text, message):
    with pytest.raises(InputError, match=f"plate.toml: .*{message}"):
        plate(text=text)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "none.toml", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load_case(path)


def test_any_value_under_any_key_is_read_or_refused(plate):
    from dwr_fenicsx.case.keys import KEYS

    keys = [f"{table}.{key}".lstrip(".") for table in KEYS for key in KEYS[table]]
    values = ["0", "-1", "0.5", "1e300", "1" + "0" * 400, "inf", "true", "x", "''", "2020-01-01"]
    values += ["[]", "[1, 2]", "[[1], 2]", "{}", "{a = 1}", "[{a = 1}]"]
    rng, accepted = random.Random(3), 0
    for key in keys:
        for value in rng.sample(values, 8):
            try:
                case = plate(f"{key.replace('boundary.', 'boundary.0.')}={value}")
            except InputError:
                continue
            accepted += 1
            assert tomllib.loads(format_toml(case.table)).keys() <= case.table.keys()
            json.dumps(case.table, allow_nan=False)
    assert accepted > 20
