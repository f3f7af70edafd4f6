import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dwr_fenicsx.case.convert import convert
from dwr_fenicsx.case.load import load_case
from dwr_fenicsx.case.prm.parameters import _SECTIONS
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.settings import Adapt, Output
from dwr_fenicsx.problem.statement import residual_of
from dwr_fenicsx.runner import run
from dwr_fenicsx.symbolic.graph import evaluate

HILL = Path(__file__).parent / "data" / "hill.prm"
THEIRS = os.environ.get("DWR_DIFFUSION_INPUTS")
SPACE = "refine and coarsen space"


def test_keys_are_honoured():
    case = load_case(HILL)
    problem = case.problem
    assert case.adapt == Adapt(
        loops=3,
        marking="fractions",
        time_fraction=0.6,
        space_rule="share",
        space_fractions=(0.2, 0.4),  # their first fraction is for halved slabs
        max_growth=4,
    )
    assert case.output == Output(fields=2, every=0.1, dual_fields="none")
    assert (problem.time.step, problem.window, len(problem.domain.cells)) == (0.3, (0.5, 1), 6)
    assert [boundary.type for boundary in problem.boundaries] == ["neumann", "dirichlet"]
    assert case.table["goal"]["region"]["lower"] == ["c1 - 0.2", "c2 - 0.1"]
    assert len(case.notes) == 1
    assert "box instead of a strip" in case.notes[0]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([f"{SPACE} strategy=global"], {"space_rule": "cells", "space_fractions": (1, 1)}),
        (["refine and coarsen time strategy=global"], {"time_fraction": 1}),
        (["refine and coarsen time top fraction=0"], {"time_fraction": 1e-9}),
        ([f"DWR/{SPACE} bottom fraction=0.1"], {"bottom_fraction": 0.1}),
        (
            [
                f"{SPACE} strategy=Schwegler",
                *(f"{SPACE} Schwegler theta{n}={n + 1}" for n in (1, 2)),
            ],
            {"space_rule": "schwegler", "space_fractions": (3, 2), "max_growth": None},
        ),
        (
            ["solver control in use=true", "solver control reduction=0.1"],
            {"loops": None, "max_loops": 5, "tolerance": 1e-10, "reduction": 0.1},
        ),
        (["solver control in use=yes", "solver control reduction mode=false"], {"reduction": None}),
        (["loops=7", "adapt.marking=uniform"], {"loops": 7, "marking": "uniform"}),
    ],
)
def test_marking_and_stopping(overrides, expected):
    adapt = load_case(HILL, overrides).adapt
    assert {key: getattr(adapt, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("generator", "options", "cells"),
    [
        ("Lshape", "", 18),
        ("hyper_cube", "0 1", 6),
        ("subdivided_hyper_rectangle", "0 0 0  1 1 0.3  0.5 0.4 0.1", 72),
        ("hyper_ball", "0.5 0.5 0  0.5", 64),
    ],
)
def test_meshes_in_3d(generator, options, cells):
    mesh = [f"TriaGenerator={generator}", f"TriaGenerator Options={options}"]
    case = load_case(HILL, ["dim=3", "Grid Class=Grid_DWR_PureDirichlet", *mesh])
    assert case.problem.domain.cells.shape == (cells, 4)


@pytest.mark.parametrize(
    ("family", "options", "force"),
    [
        ("Hartmann142", "20", "20 0.5"),
        ("KoecherBruchhaeuser1", "-0.5 20", "-0.5 20 1 0.5"),
        ("KoecherBruchhaeuser2", "-0.5 20", "-0.5 20 1 0.5"),
    ],
)
def test_written_out_functions_equal_derived_ones(family, options, force):
    overrides = ["density options=1", f"force function=Force_{family}", f"force options={force}"]
    for key, prefix in {
        "exact solution": "ExactSolution",
        "initial value u0": "InitialValue",
        "dirichlet boundary u_D": "DirichletBoundary",
    }.items():
        overrides += [f"{key} function={prefix}_{family}", f"{key} options={options}"]
    derived = load_case(HILL, overrides).problem
    written = load_case(HILL, [*overrides, "exact solution function=ZeroFunction"]).problem
    assert derived.equation.source is None
    assert written.equation.source is not None
    x, y, t = np.random.default_rng(5).random((3, 50))
    at = {"x0": x, "x1": y, "t": 2 * t, "n0": -1.0, "n1": 0.0, "entry:0": 1.0, "entry:1": 1.0}
    a, b = (
        evaluate([terms.source, terms.neumann, terms.dirichlet, terms.initial_storage], at)
        for terms in (residual_of(own).components[0] for own in (derived, written))
    )
    assert np.array(a) == pytest.approx(np.array(b), rel=1e-10)


def test_each_function_keeps_its_own_options():
    problem = load_case(HILL, ["epsilon options=3"]).problem
    assert problem.equation.source is not None
    assert [boundary.value is None for boundary in problem.boundaries] == [False, True]


@pytest.mark.parametrize(
    "overrides",
    [
        [f"{SPACE} strategy=Schwegler", f"{SPACE} Schwegler theta2=2"],
        [f"{SPACE} strategy=global", "refine and coarsen time strategy=global"],
        [f"{SPACE} bottom fraction=0.05", f"{SPACE} max growth factor n_active_cells=2"],
        ["dim=3"],
    ],
)
def test_each_strategy_lowers_the_error(overrides):
    loops = run(load_case(HILL, ["global refinement=1", *overrides])).loops
    assert len(loops) == 3
    assert loops[-1].error < 0.7 * loops[0].error
    assert loops[-1].effectivity == pytest.approx(1, abs=0.3)


def test_higher_order_from_the_command_line():
    case = load_case(HILL, ["discretisation.space_degree=2", "discretisation.time_degree=1"])
    assert (case.discretisation.dual, case.discretisation.dual_space_degree) == (None, None)


def same_after_conversion(path, overrides, folder):
    converted = folder / "converted.toml"
    converted.write_text(convert(path, overrides), encoding="utf-8")
    cases = load_case(converted), load_case(path, overrides)
    short = Adapt(**vars(cases[0].adapt) | {"loops": 2})
    ours, theirs = (run(replace(case, adapt=short)).loops[-1] for case in cases)
    return cases[0].table == cases[1].table and (ours.dofs, ours.value) == (
        theirs.dofs,
        theirs.value,
    )


@pytest.mark.parametrize("overrides", [[], ["epsilon options=3", "adapt.tolerance=1e-3"]])
def test_conversion_gives_the_same_case(tmp_path, overrides):
    assert same_after_conversion(HILL, overrides, tmp_path)


def test_our_own_files_set_every_key_that_the_program_has():
    """The program's files may not be shipped, so these stand in for them."""
    text = "".join(path.read_text() for path in HILL.parent.glob("*.prm"))
    keys = set(re.findall(r"^ *set (.*?) *=", text, re.M))
    assert keys == {key for section in _SECTIONS.values() for key in section}


@pytest.mark.parametrize(
    ("name", "interval", "window", "area"),
    [("disc", (0.1, 0.5), (0.1, 0.5), 2 * 0.6**2), ("pulse", (0, 0.6), (0.3, 0.6), 1.5)],
)
def test_files_like_the_programs_are_converted_and_solved(tmp_path, name, interval, window, area):
    path = HILL.with_name(f"{name}.prm")
    assert same_after_conversion(path, [], tmp_path)
    case = load_case(path)
    assert (case.problem.interval, case.problem.window) == (interval, window)
    corners = case.problem.domain.points[case.problem.domain.cells]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert areas.sum() == pytest.approx(area)  # a disc is the image of the square within it
    result = run(case)
    assert result.status == "converged" and result.error < 0.5 * result.loops[0].error
    assert result.loops[-1].effectivity == pytest.approx(1, abs=0.3)


@pytest.mark.skipif(not THEIRS, reason="DWR_DIFFUSION_INPUTS names no folder of .prm files")
def test_the_programs_own_files(tmp_path):
    paths = sorted(Path(THEIRS).glob("*.prm"))
    assert paths
    assert all(same_after_conversion(path, [], tmp_path) for path in paths)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("set loops", "set lops", 'line 18: unknown key "lops"; did you mean "loops"'),
        ("loops = 3", "loops = 2.5", "line 18: loops: must be a whole number"),
        ("loops = 3", "loops = 0", "line 18: loops: .*at least 1"),
        ("set dim", "set loops", "line 2: .*belongs in subsection DWR"),
        ("set dim = 2", "dim = 2", "line 2: expected set"),
        ("subsection DWR", "subsection DRW", "line 14: unknown subsection"),
        ("Force_Koecher", "Force_Kocher", 'line 31: .*did you mean "Force_KoecherBruchhaeuser2"'),
        ("20 2 0.5", "20 2", r"line 32: .*takes 4 \(s a rho epsilon\), not 3"),
        ('"2"', '"-2"', "line 28: density options: .*positive"),
        ('"0.5"', '"0,5"', 'line 30: .*"0,5" is not a number'),
        ('0.5 2"', '1.5 2"', "line 16: .*outside the time interval"),
        ("fraction1 = 0.4", "fraction1 = 4", "line 20: .*from 0 to 1"),
        ("none\nend", "none", "line 43: .*has no end"),
        ("set TriaGenerator = Lshape", "", "TriaGenerator: is missing"),
    ],
)
def test_errors_name_their_line(tmp_path, old, new, message):
    path = tmp_path / "bad.prm"
    path.write_text(HILL.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"bad.prm: {message}"):
        load_case(path)
