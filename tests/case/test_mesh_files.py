import random
from itertools import product

import meshio
import numpy as np
import pytest
from mesh_reading import DATA, cell_sizes, facet_sizes, read, read_text, size

from dwr_fenicsx import read_mesh
from dwr_fenicsx.errors import InputError

BLOCKS = [f"block-{v}-{mode}.msh" for v in ("2.2", "4.1") for mode in ("text", "binary")]
HASHES = ["f399020552c7", "f399020552c7", "f22b3a21e2ad", "f22b3a21e2ad"]
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
LINE, TRIANGLE, QUAD, HEXAHEDRON, TRIANGLE6 = 1, 2, 3, 5, 9


@pytest.fixture
def msh(tmp_path):
    """Reads a Gmsh 2.2 file of these points and (type, group, point indices) elements."""

    def written(points, elements):
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
        lines += [f"{2 * i + 5} {x} {y} {z}" for i, (x, y, z) in enumerate(points)]
        lines += ["$EndNodes", "$Elements", len(elements)]
        for number, (kind, group, nodes) in enumerate(elements, 1):
            lines.append(f"{number} {kind} 2 {group} 1 {' '.join(str(2 * i + 5) for i in nodes)}")
        path = tmp_path / "mesh.msh"
        path.write_text("\n".join(map(str, [*lines, "$EndElements"])))
        return read(path)

    return written


@pytest.mark.parametrize("name", BLOCKS)
def test_mixed_solids_in_every_format(name):
    mesh = read(DATA / name)
    domain = mesh.domain
    assert size(domain, domain.cells) == pytest.approx(3)
    assert size(domain, domain.exterior_points) == pytest.approx(14)  # so no crack inside
    volumes = {
        group: size(domain, domain.cells[rows]) for group, rows in domain.cell_groups.items()
    }
    assert volumes == pytest.approx({"béton armé": 2, "steel": 1, "7": 2})
    areas = {
        g: size(domain, domain.exterior_points[domain.exterior_in(g)]) for g in domain.facet_groups
    }
    assert areas == pytest.approx({"steel": 3, "left": 1})
    assert mesh.notes == []


def test_groups_go_by_name_or_number_and_survive_refinement(plate):
    case = plate(
        f"mesh={{file='{DATA / BLOCKS[2]}', refinements=1}}",
        "equation.density={1 = 2, steel = 'x'}",
        "boundary=[{group=3, type='dirichlet'}]",
        "goal={type='flux', boundary=3}",
    )
    problem, domain = case.problem, case.problem.domain
    assert list(problem.equation.density) == ["béton armé", "steel"]
    assert problem.boundaries[0].group == problem.goal.boundary == "left"
    assert size(domain, domain.facet_groups["left"]) == pytest.approx(1)
    assert size(domain, domain.cells[domain.cell_groups["7"]]) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(5))
def test_hexahedra_split_conformingly_in_any_numbering(msh, seed):
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(64).reshape(4, 4, 4)
    points = np.empty((64, 3))
    points[numbers.ravel()] = list(product(range(4), repeat=3))
    points[numbers[1:3, 1:3, 1:3].ravel()] += rng.uniform(-0.15, 0.15, (8, 3))
    ring, elements = ([0, 1, 1, 0], [0, 0, 1, 1]), []
    for i, j, k in product(range(3), repeat=3):
        cube = numbers[i : i + 2, j : j + 2, k : k + 2]
        elements += [(QUAD, 1, np.roll(cube[0][ring], rng.integers(4)))] * (i == 0)
        cube = np.flip(cube.transpose(rng.permutation(3)), rng.integers(3))
        elements.append((HEXAHEDRON, 0, [*cube[0][ring], *cube[1][ring]]))
    domain = msh(points, elements).domain
    assert (len(domain.cells), len(domain.exterior_points)) == (6 * 27, 2 * 54)
    assert size(domain, domain.cells) == pytest.approx(27)
    assert domain.exterior_in("1").sum() == 18


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("direction", [1, -1])
def test_a_dented_quadrilateral_is_split_inside(msh, turn, direction):
    dented = [(0, 0, 0), (1, 0, 0), (0.2, 0.2, 0), (0, 1, 0)]
    domain = msh(dented, [(QUAD, 0, np.roll(range(4), turn)[::direction])]).domain
    assert size(domain, domain.cells) == pytest.approx(0.2)


def test_unused_points_and_second_order_and_reversed_cells(msh):
    points = [(9, 9, 9), *SQUARE, (0.5, -0.1, 0), (1, 0.5, 0), (0.5, 0.5, 0)]
    mesh = msh(points, [(TRIANGLE6, 0, [1, 2, 3, 5, 6, 7]), (TRIANGLE, 0, [1, 4, 3])])
    assert (mesh.domain.points.shape, mesh.domain.cell_groups) == ((4, 2), {})
    assert size(mesh.domain, mesh.domain.cells) == pytest.approx(1)
    assert (mesh.domain.curved.cells.tolist(), mesh.notes) == ([0], [])


def test_a_rod(msh):
    domain = msh(
        [(0, 0, 0), (1, 0, 0), (3, 0, 0)], [(15, 4, [2]), (LINE, 1, [1, 0]), (LINE, 2, [1, 2])]
    ).domain
    assert domain.points[domain.facet_groups["4"]].tolist() == [[[3]]]


def test_parts_that_only_touch_get_a_note(msh):
    mesh = msh(SQUARE * 2, [(TRIANGLE, 0, [0, 1, 2]), (TRIANGLE, 0, [4, 6, 7])])
    assert "not joined" in mesh.notes[0]


@pytest.mark.parametrize(
    ("points", "elements", "cause"),
    [
        (SQUARE, [], "no cells"),
        (SQUARE, [(LINE, 1, [0, 1]), (LINE, 1, [1, 2])], "Physical Surface"),
        ([*SQUARE[:3], (0, 1, 1)], [(QUAD, 1, range(4))], "surface mesh in 3D"),
        ([*SQUARE, (2, 0, 0)], [(QUAD, 1, range(4)), (TRIANGLE, 1, [0, 1, 4])], "degenerate"),
        (SQUARE, [(TRIANGLE, 1, [0, 1, 1])], "degenerate"),
        (SQUARE, [(TRIANGLE, 1, [0, 1, 2]), (TRIANGLE, 1, [0, 1, 3])], "overlap"),
        (SQUARE, [(TRIANGLE, 1, [0, 1, 9])], "does not list"),
        ([*SQUARE[:2], ("nan", 1, 0)], [(TRIANGLE, 1, [0, 1, 2])], "not finite"),
    ],
)
def test_bad_meshes(msh, points, elements, cause):
    with pytest.raises(InputError, match=cause):
        msh(points, elements)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_truncated_file_is_refused_in_silence(tmp_path, capfd, name):
    data, path = (DATA / name).read_bytes(), tmp_path / name
    for length in [0, *random.Random(6).sample(range(len(data) - 2), 40)]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"empty|cut short|no Gmsh mesh"):
            read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", BLOCKS[::2])
def test_a_lost_line_is_refused(tmp_path, name):
    lines, path = (DATA / name).read_bytes().splitlines(), tmp_path / name
    for lost in random.Random(7).sample(range(lines.index(b"$Nodes"), len(lines)), 40):
        path.write_bytes(b"\n".join(lines[:lost] + lines[lost + 1 :]))
        with pytest.raises(InputError):
            read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "mesh.msh"
    path.write_text((DATA / BLOCKS[2]).read_text("utf-8"), encoding, newline="\r\n")
    assert read(path).sha256 == read(DATA / BLOCKS[2]).sha256


def test_the_hash_tells_a_moved_point(msh):
    hashes = {msh([*SQUARE[:3], (0, y, 0)], [(QUAD, 1, range(4))]).sha256 for y in (1, 1, 1.001)}
    assert len(hashes) == 2


@pytest.mark.parametrize(
    "name", ["gmsh_40.msh", "gmsh_parametric.msh", "gmsh_partitioned.msh", "med_plate.med"]
)
def test_one_plate_in_several_formats(name):
    mesh = read(DATA / name)
    assert cell_sizes(mesh.domain) == pytest.approx({"left": 0.4, "right": 0.6})
    assert facet_sizes(mesh.domain) == pytest.approx({"hot": 1, "cold": 1, "edges": 2})
    assert (len(mesh.domain.cells), mesh.notes) == (170, [])


def test_hashes_are_those_that_checkpoints_hold():
    assert [read(DATA / name).sha256[:12] for name in BLOCKS] == HASHES


def test_parametric_nodes_in_format_2(tmp_path):
    text = (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$ParametricNodes\n3\n1 0 0 0 0 1\n2 2 0 0 1 1 0.5\n"
        "900000000000 0 3 0 2 1 0.1 0.2\n$EndParametricNodes\n"
        "$Elements\n1\n1 2 2 4 1 1 2 900000000000\n$EndElements\n"
    )
    assert cell_sizes(read_text(tmp_path, "a.msh", text).domain) == {"4": 3}


def test_medit_references():
    domain = read(DATA / "medit_plate.mesh").domain
    assert cell_sizes(domain) == pytest.approx({"1": 1.5, "2": 0.5})
    assert facet_sizes(domain) == pytest.approx({"1": 2, "2": 1, "3": 2, "4": 1})


def test_medit_as_freefem_and_mmg_write_it(tmp_path):
    text = """MeshVersionFormatted 1  Dimension 2
    Identifier "G=Triangles;1, Date: 1/2"  # Vertices
    Vertices 4  0 0 5  0.1 0 5  0.1 1e0 0  0 1 0
    Corners 1 1  RequiredTriangles 1 1  Ridges 0
    Triangles 2  1 2 3 0  1 3 4 -2
    SubDomainFromMesh 1 3 1 1 0  End"""
    domain = read_text(tmp_path, "a.mesh", text).domain
    assert cell_sizes(domain) == pytest.approx({"-2": 0.05, "0": 0.05}, rel=1e-14)
    assert facet_sizes(domain) == {"5": 0.1}  # with no edges, those of the vertices count


def test_med_with_overlapping_groups_and_node_groups(tmp_path):
    mesh = meshio.Mesh(
        np.array(SQUARE, dtype=float)[:, :2],
        [("triangle", [[0, 1, 2], [0, 2, 3]])],
        point_data={"point_tags": np.array([1, 1, 0, 0])},
        cell_data={"cell_tags": [np.array([-1, -2])]},
    )
    mesh.cell_tags, mesh.point_tags = {-1: ["all", "lower"], -2: ["all"]}, {1: ["floor"]}
    meshio.med.write(tmp_path / "a.med", mesh)
    domain = read(tmp_path / "a.med").domain
    assert (cell_sizes(domain), facet_sizes(domain)) == ({"all": 1, "lower": 0.5}, {"floor": 1})


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("a.mphtxt", "COMSOL.*Nastran"),
        ("a.cdb", "Ansys"),
        ("a.UNV", "gmsh FILE"),
        ("a.stl", "STEP"),
        ("a.igs", "STEP"),
        ("a.what", "meshio convert"),
        ("a.msh", "Fluent"),
    ],
)
def test_other_formats_are_told_how_to_convert(tmp_path, name, cure):
    with pytest.raises(InputError, match=cure):
        read_text(tmp_path, name, '(0 "grid")\n')


def test_reading_from_python(tmp_path, msh):
    domain = read_mesh(DATA / "gmsh_40.msh", scale=1e-3)
    assert cell_sizes(domain) == pytest.approx({"left": 0.4e-6, "right": 0.6e-6})
    msh(SQUARE * 2, [(TRIANGLE, 0, [0, 1, 2]), (TRIANGLE, 0, [4, 6, 7])])
    with pytest.warns(UserWarning, match="touch"):
        assert len(read_mesh(str(tmp_path / "mesh.msh")).points) == 6
    assert len(read_mesh(tmp_path / "mesh.msh", join=True).points) == 4


def test_joined_hexahedra_are_cut_alike(tmp_path, msh):
    cube = [(x, y, z) for z in (0, 1) for x, y, _ in SQUARE]
    turned = [(x, y, z + 1) for x, y, z in cube[1:4] + cube[:1] + cube[5:] + cube[4:5]]
    msh(cube + turned, [(HEXAHEDRON, 1, range(8)), (HEXAHEDRON, 2, range(8, 16))])
    mesh = read(tmp_path / "mesh.msh", join=True)
    assert size(mesh.domain, mesh.domain.exterior_points) == pytest.approx(10)
    assert mesh.notes == []
