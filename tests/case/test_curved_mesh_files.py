import numpy as np
import pytest
from mesh_reading import DATA, read, read_text, volume

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.curved import lattice


def deck(tmp_path, points, *elements, **keys):
    text = "*NODE\n" + "".join(f"{i}, {x}, {y}\n" for i, (x, y) in enumerate(points, 1))
    for number, nodes in enumerate(elements, 1):
        text += f"*ELEMENT, TYPE=CPS{len(nodes)}\n{number}, {', '.join(map(str, nodes))}\n"
    return read_text(tmp_path, "a.inp", text + "**", **keys)


@pytest.mark.parametrize("path", sorted(DATA.glob("bent-*")), ids=lambda path: path.name)
def test_a_bent_block_of_all_solids_keeps_its_surface(path):
    domain = read(path).domain
    curved = domain.curved
    assert volume(domain) == pytest.approx(3, rel=1e-10)
    # Bent back, the nodes of every boundary facet lie on the box.
    cells, sides = domain.exterior
    rows = np.searchsorted(curved.cells, cells)
    weights = lattice(3, curved.degree)
    x, y, z = curved.nodes[rows][weights.T[sides] == 0].T
    y = y - 0.1 * x**2
    assert np.abs([x, x - 3, y, y - 1, z, z - 1]).min(axis=0).max() < 1e-10
    assert not curved.gaps.any()


def test_a_distorted_element_with_straight_sides_is_straight(tmp_path):
    corners = np.array([(0, 0), (3, 0), (2, 2), (0, 1)]) / 7
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    rounded = np.round(np.vstack([corners, middles]), 6)  # as in a file with short fields
    mesh = deck(tmp_path, rounded, range(1, 9))
    assert mesh.domain.curved is None
    assert mesh.sha256 == deck(tmp_path, rounded, range(1, 5)).sha256


def triangle(bulge):
    return [(0, 0), (1, 0), (0, 1), (0.5, -bulge), (0.5, 0.5), (0, 0.5), (0.5, -1)]


def test_the_shape_is_scaled_and_hashed(tmp_path):
    meshes = [deck(tmp_path, triangle(bulge), range(1, 7), scale=2.0) for bulge in (0, 0.03, 0.3)]
    assert [volume(mesh.domain) for mesh in meshes] == pytest.approx([2, 2.08, 2.8])
    assert len({mesh.sha256 for mesh in meshes}) == 3


@pytest.mark.parametrize(
    ("bulge", "elements", "cause"),
    [
        (-0.4, [range(1, 7)], "tangled"),
        (0.1, [range(1, 7), (1, 7, 2)], r"edge at \(0.5, 0\) different shapes"),
    ],
)
def test_bad_shapes(tmp_path, bulge, elements, cause):
    with pytest.raises(InputError, match=cause):
        deck(tmp_path, triangle(bulge), *elements)


def test_an_element_that_repeats_corners_is_the_simpler_one(tmp_path):
    domain = deck(tmp_path, triangle(0.3), (1, 2, 3, 3, 4, 5, 3, 6)).domain
    assert volume(domain) == pytest.approx(0.7)
    nodes = [(x, y, z) for z in (0, 1, 2) for x, y in triangle(0.3)[:6]]
    text = "*NODE\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(nodes, 1))
    text += "*ELEMENT, TYPE=C3D20\n1, 1,2,3,3, 13,14,15,15, 4,5,3,6, 16,17,15,18, 7,8,9,9\n**"
    assert volume(read_text(tmp_path, "a.inp", text).domain) == pytest.approx(1.4)
