"""Each remark is made where it helps, and only there."""

import pytest

ROD = """
mesh = { shape = "box", lower = [0], upper = [1], cells = [4] }
time = { end = 0.1 }
equation = { initial = "sin(pi * x)" }
boundary = [{ type = "dirichlet" }]
goal = { type = "point", point = [0.5] }
adapt = { max_loops = 3, tolerance = 1e-7 }
"""


@pytest.mark.parametrize(
    ("overrides", "advised"),
    [
        ([], ['space_degree = "auto", time_degree = "auto"']),
        (["discretisation.space_degree=2"], ['time_degree = "auto"']),
        (["discretisation={space_degree=2, time_degree=1}"], []),
        (["adapt.tolerance=3e-3"], []),
    ],
)
def test_higher_order_is_advised_for_a_long_way_to_go(run_case, overrides, advised):
    notes = run_case(ROD, *overrides).notes
    assert [note.split("] ")[1] for note in notes if "higher order" in note] == advised


@pytest.mark.parametrize("when", [[], ["goal.at=0.1"], ["goal.window=[0, 0.1]"]])
def test_a_point_value_without_a_time_is_said_to_be_an_average(run_case, when):
    notes = run_case(ROD, "adapt.max_loops=1", *when).notes
    assert any("averaged over time" in note for note in notes) == (not when)
