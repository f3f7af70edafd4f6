import pytest
from mesh_reading import DATA

from dwr_fenicsx.case.describe import describe


def test_it_tells_what_was_understood(plate):
    text = describe(plate("equation.exact=x*t", "equation.initial=0", "adapt.max_growth=2"))
    for part in (
        "8 triangles",
        "source: derived from exact",
        "initial = 0",
        '[0] dirichlet on 2 facets (name = "left", where = "x == 0"): value derived from exact',
        "insulated on 6 facets",
        "relative_tolerance = 0.01",
        'Only marking = "fractions" uses max_growth.',
    ):
        assert part in text


def test_a_stationary_case_has_no_time_derivative(plate):
    text = describe(plate("time="))
    assert "stationary" in text
    assert "du/dt" not in text


def test_a_mesh_file_tells_its_size_groups_and_parts(plate):
    mesh = f"mesh={{file='{DATA / 'gmsh_40.msh'}', scale=2}}"
    text = describe(plate(mesh))
    for part in ("size 2 x 2, after scaling by 2", "1 part\n", 'facet group "hot": 8 facets'):
        assert part in text


@pytest.mark.parametrize(("join", "parts"), [("false", "2 separate parts"), ("true", "1 part")])
def test_joining_leaves_one_part_and_no_note(plate, tmp_path, join, parts):
    (tmp_path / "two.mesh").write_text(
        "Dimension 2 Vertices 6 0 0 0 1 0 0 0 1 0 1 0 0 0 1 0 1 1 0 Triangles 2 1 2 3 1 4 5 6 1 End"
    )
    text = describe(plate(f"mesh={{file='two.mesh', join={join}}}"))
    assert parts in text
    assert "touch" not in text
