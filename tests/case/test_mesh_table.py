import random

import numpy as np
import pytest
from mesh_reading import DATA

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.simplices import measures


def sizes(domain):
    """The measures of the mesh and of its boundary; a crack would add to the second."""
    return [measures(domain.points[rows]).sum() for rows in (domain.cells, domain.exterior_points)]


def is_cut(domain, axis, place):
    along = domain.points[domain.cells, axis]
    return ((along.min(axis=1) < place - 1e-12) & (along.max(axis=1) > place + 1e-12)).any()


@pytest.mark.parametrize(
    ("mesh", "cells", "volume", "surface"),
    [
        ("upper=[2], cells=[3]", 3, 2, 2),
        ("upper=[2, 1], cells=[3, 2]", 12, 2, 6),
        ("upper=[2, 1, 3], cells=[3, 2, 2]", 72, 6, 22),
        ("shape='lshape'", 6, 0.75, 4),
        ("shape='lshape', refinements=2", 96, 0.75, 4),
        ("shape='lshape', dimension=3", 18, 0.375, 3.5),
    ],
)
def test_shapes(plate, mesh, cells, volume, surface):
    domain = plate(f"mesh={{{mesh}}}").problem.domain
    assert len(domain.cells) == cells
    assert sizes(domain) == pytest.approx([volume, surface])


def test_a_ball_keeps_its_boundary_on_the_sphere(plate):
    mesh = "mesh={shape='ball', centre=[1, 2, 3], radius=2, refinements=1}"
    domain = plate(mesh, "boundary.0.where=z > 3").problem.domain
    boundary = domain.place(domain.points[domain.exterior_points])
    assert np.linalg.norm(boundary - [1, 2, 3], axis=2) == pytest.approx(2)


@pytest.mark.parametrize(
    ("override", "lines"),
    [
        ("equation.diffusion=where(x < 0.45, 1, 9)", [0, 0.45, 1]),
        ("equation.density=where(3*x > 0.6, 1, 9)", [0, 0.2, 0.5, 1]),
        ("equation.reaction=abs(x - 0.3) < 1e-6", [0, 0.299999, 0.300001, 0.5, 1]),
        ("boundary.0.where=y == 0 and x < 0.7", [0, 0.5, 0.7, 1]),
    ],
)
def test_a_jump_gets_a_grid_line(plate, override, lines):
    case = plate(override)
    assert np.unique(case.problem.domain.points[:, 0]) == pytest.approx(lines, abs=1e-14)
    assert len(case.notes) == 1
    assert "grid line at x = " in case.notes[0]


@pytest.mark.parametrize(
    "overrides",
    [
        ["equation.diffusion=where(x < 0.25, 1, 9)", "mesh.refinements=1"],
        ["equation.diffusion=where(x + y < 0.3 or x < 7, 1, 9)"],
        ["equation.source=x < 0.3"],
        ["boundary.0.where=x < 1e-5"],
    ],
)
def test_no_grid_line_is_needed(plate, overrides):
    case = plate(*overrides)
    assert case.notes == ()
    assert np.ptp(np.diff(np.unique(case.problem.domain.points[:, 0].round(12)))) < 1e-12


def test_random_jumps_cut_no_cell_and_keep_the_lshape(plate):
    rng = random.Random(4)
    for _ in range(15):
        jumps = [(rng.randrange(2), rng.choice([0.25, 0.48, rng.random()])) for _ in range(4)]
        diffusion = " + ".join(f"({'xy'[axis]} < {place})" for axis, place in jumps)
        mesh = f"mesh={{shape='lshape', refinements={rng.randrange(3)}}}"
        domain = plate(mesh, f"equation.diffusion=1 + {diffusion}").problem.domain
        assert not any(is_cut(domain, *jump) for jump in jumps)
        assert sizes(domain) == pytest.approx([0.75, 4])


WALL = f"mesh={{file='{DATA / 'abaqus_wall.inp'}'}}"


def test_a_file_is_scaled_and_its_names_take_any_letter_case(plate):
    case = plate(
        WALL,
        "mesh.scale=1/100",
        "equation.diffusion={BRICK = 2, 'wall-1.wool' = 1}",
        "boundary=[{group='hot', type='dirichlet'}]",
    )
    assert case.problem.domain.bounds == pytest.approx(np.array([[1e-3, 0], [4e-3, 4e-3]]))
    assert list(case.problem.equation.diffusion) == ["Brick", "Wool"]
    assert case.problem.boundaries[0].group == "Hot"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([WALL, "mesh.scale=0"], "mesh.scale: must be positive"),
        ([WALL, "mesh.scale=1e300"], "mesh.file: .*rescale"),
        ([WALL, "mesh.join='yes'"], "mesh.join: must be true or false"),
        ([WALL, "mesh.size=0.1"], "mesh.size: is for CAD files"),
        ([WALL, "mesh.facets='gone.xdmf'"], "mesh.facets: .*gone.xdmf: cannot be read"),
        (["mesh={file='a.step', size=-1}"], "mesh.size: must be positive"),
        (["mesh={file='a.geo', facets='a.msh'}"], "mesh.facets: has no meaning for a CAD file"),
        (["mesh.scale=2"], 'mesh.scale: has no meaning for shape "box"'),
    ],
)
def test_bad_keys_of_a_file(plate, overrides, message):
    with pytest.raises(InputError, match=message):
        plate(*overrides)


def test_axisymmetric_elements_ask_for_the_symmetry(plate, tmp_path):
    text = (DATA / "abaqus_wall.inp").read_text().replace("DC2D4", "DCAX4")
    (tmp_path / "pipe.inp").write_text(text)
    overrides = ["mesh={file='pipe.inp'}", "boundary.0.where=y == 0"]
    assert "mesh.symmetry" in plate(*overrides).notes[0]
    assert plate(*overrides, "mesh.symmetry='axial'").notes == ()
