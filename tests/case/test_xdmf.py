import meshio
import numpy as np
import pytest
from mesh_reading import cell_sizes, facet_sizes, read, read_text, size, volume

from dwr_fenicsx.case.examples import FOLDER
from dwr_fenicsx.errors import InputError

POINTS = np.array([(0, 0), (2, 0), (2, 1), (0, 1)], dtype=float)


@pytest.mark.parametrize("storage", ["XML", "HDF"])
def test_xdmf_from_meshio(tmp_path, storage):
    source = meshio.gmsh.read(FOLDER / "clay_liner.msh")
    mesh = meshio.Mesh(source.points, source.cells, cell_data=source.cell_data)
    meshio.xdmf.write(tmp_path / "mesh.xdmf", mesh, data_format=storage)
    domain = read(tmp_path / "mesh.xdmf").domain
    assert size(domain, domain.cells[domain.cell_groups["2"]]) == pytest.approx(0.1)
    assert size(domain, domain.facet_groups["4"]) == pytest.approx(0.5)


def test_xdmf_from_dolfinx_with_tags(tmp_path):
    from mpi4py import MPI

    from dolfinx import io, mesh

    square = mesh.create_unit_square(MPI.COMM_SELF, 4, 2, mesh.CellType.quadrilateral)
    square.topology.create_connectivity(1, 2)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(square)
        for dimension, edge in ((2, 0.3), (1, 0.1)):
            found = mesh.locate_entities(square, dimension, lambda x, edge=edge: x[0] < edge)
            tags = mesh.meshtags(square, dimension, found, 5)
            tags.name = f"tags{dimension}"
            file.write_meshtags(tags, square.geometry)
    domain = read(tmp_path / "mesh.xdmf").domain
    assert len(domain.cells) == 16
    assert size(domain, domain.cells[domain.cell_groups["5"]]) == pytest.approx(0.25)
    assert size(domain, domain.facet_groups["5"]) == pytest.approx(1)
    (tmp_path / "mesh.h5").unlink()
    with pytest.raises(InputError, match=r"missing.*mesh\.h5"):
        read(tmp_path / "mesh.xdmf")


def write(path, points, kind, cells, tags):
    mesh = meshio.Mesh(points, [(kind, cells)], cell_data={"tags": [np.array(tags)]})
    meshio.xdmf.write(path, mesh)


def test_negative_tags_and_a_facet_file_with_its_own_numbering(tmp_path):
    write(tmp_path / "mesh.xdmf", POINTS, "triangle", [[0, 1, 2], [0, 2, 3]], [-1, 0])
    write(tmp_path / "facets.xdmf", POINTS[::-1], "line", [[3, 2], [3, 1]], [-1, 4])
    domain = read(tmp_path / "mesh.xdmf", facets="facets.xdmf").domain
    assert cell_sizes(domain) == {"-1": 1, "0": 1}
    assert facet_sizes(domain) == pytest.approx({"-1": 2, "4": 5**0.5})


@pytest.mark.parametrize(
    ("points", "kind", "cells", "cause"),
    [
        (POINTS + 0.1, "line", [[0, 1]], "do not belong together"),
        (POINTS, "line", [[1, 3]], "do not belong together"),
        (POINTS, "triangle", [[0, 1, 2]], "no lines with tags"),
    ],
)
def test_a_facet_file_of_another_mesh(tmp_path, points, kind, cells, cause):
    write(tmp_path / "mesh.xdmf", POINTS, "triangle", [[0, 1, 2], [0, 2, 3]], [1, 1])
    write(tmp_path / "facets.xdmf", points, kind, cells, [1])
    with pytest.raises(InputError, match=f"mesh.facets: .*facets.xdmf: .*{cause}"):
        read(tmp_path / "mesh.xdmf", facets="facets.xdmf")


def test_facet_tags_that_dolfinx_wrote_without_a_mesh(tmp_path):
    from mpi4py import MPI

    from dolfinx import io, mesh

    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    cube.topology.create_connectivity(2, 3)
    tags = mesh.meshtags(cube, 2, mesh.locate_entities(cube, 2, lambda x: x[2] > 0.9), 8)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(cube)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "facets.xdmf", "w") as file:
        file.write_meshtags(tags, cube.geometry)
    domain = read(tmp_path / "mesh.xdmf", facets="facets.xdmf").domain
    assert facet_sizes(domain) == pytest.approx({"8": 1})
    assert (domain.points[domain.facet_groups["8"], 2] == 1).all()
    with pytest.raises(InputError, match=r"belongs in mesh\.facets"):
        read(tmp_path / "facets.xdmf")


REFERENCES = """<Xdmf Version="2.0"><Domain>
<DataItem Name="xy" Dimensions="7 2">0 0 2 0 2 1 0 1  1 -0.3 2 0.5 1 0.5</DataItem>
<Grid><Topology Type="Mixed"><DataItem Dimensions="11">36 0 1 2 4 5 6  4 0 2 3</DataItem></Topology>
<Geometry Type="XY">
<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="xy"]</DataItem></Geometry>
</Grid>
<Grid><Topology Type="Polyline"><DataItem Dimensions="1 2">0 3</DataItem></Topology>
<Geometry Reference="/Xdmf/Domain/Grid[1]/Geometry"/>
<Attribute Center="Cell"><DataItem Dimensions="1">6</DataItem></Attribute></Grid>
</Domain></Xdmf>"""


def test_references_and_mixed_cells(tmp_path):
    domain = read_text(tmp_path, "a.xdmf", REFERENCES).domain
    assert (volume(domain), facet_sizes(domain)) == (pytest.approx(2.4), {"6": 1})
    with pytest.raises(InputError, match="circle"):
        read_text(tmp_path, "a.xdmf", REFERENCES.replace("Grid[1]", "Grid[2]"))
