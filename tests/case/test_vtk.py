"""Files as VTK itself writes them, and so ParaView."""

from itertools import product

import numpy as np
import pytest
from mesh_reading import DATA, cell_sizes, read, read_text, volume

from dwr_fenicsx.errors import InputError

pytest.importorskip("vtkmodules")
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk


def grid_of(points, cell_type, cells):
    grid, listed = vtkCommonDataModel.vtkUnstructuredGrid(), vtkCommonCore.vtkPoints()
    listed.SetData(numpy_to_vtk(np.array(points, dtype=float), deep=True))
    grid.SetPoints(listed)
    for cell in cells:
        grid.InsertNextCell(cell_type, len(cell), list(cell))
    return grid


def save(grid, path, *settings):
    is_xml = path.suffix == ".vtu"
    writer = (
        vtkIOXML.vtkXMLUnstructuredGridWriter()
        if is_xml
        else vtkIOLegacy.vtkUnstructuredGridWriter()
    )
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for name, *values in settings:
        getattr(writer, name)(*values)
    writer.Write()
    return path


@pytest.fixture
def voxels():
    """Two boxes of volumes 1 and 2, with all sorts of arrays around the one for the groups."""
    points = [(x, y, z) for z, y, x in product((0, 1, 3), (0, 1), (0, 1))]
    grid = grid_of(points, 11, [range(8), range(4, 12)])
    words = vtkCommonCore.vtkStringArray()
    words.SetName("words")
    for word in ("12 apples", "3"):
        words.InsertNextValue(word)
    grid.GetCellData().AddArray(words)
    arrays = {"vtkOriginalCellIds": [0, 1], "heat": [0.5, np.nan], "flow": [[1, 2], [3, 4]]}
    for name, values in (arrays | {"1 material": [-3, 4]}).items():
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        array.GetRange(-1)  # which is then written as metadata
        grid.GetCellData().AddArray(array)
    grid.GetPointData().SetNormals(numpy_to_vtk(np.ones((12, 3)), deep=True))
    return grid


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.vtu", [("SetDataModeToAscii",)]),
        ("a.vtu", [("SetDataModeToBinary",), ("SetCompressorTypeToNone",)]),
        ("a.vtu", [("SetHeaderTypeToUInt64",), ("SetCompressorTypeToLZMA",)]),
        ("a.vtu", [("SetCompressorTypeToNone",)]),
        ("a.vtu", [("EncodeAppendedDataOff",), ("SetByteOrderToBigEndian",)]),
        ("a.vtu", [("EncodeAppendedDataOff",), ("SetCompressorTypeToNone",)]),
        ("a.vtk", []),
        ("a.vtk", [("SetFileTypeToBinary",)]),
        ("a.vtk", [("SetFileVersion", 42)]),
        ("a.vtk", [("SetFileVersion", 42), ("SetFileTypeToBinary",)]),
    ],
)
def test_every_way_of_storing(tmp_path, voxels, name, settings):
    mesh = read(save(voxels, tmp_path / name, *settings))
    assert (cell_sizes(mesh.domain), mesh.notes) == (pytest.approx({"-3": 1, "4": 2}), [])


def test_the_first_whole_numbered_array_is_taken():
    assert cell_sizes(read(DATA / "vtu_slab.vtu").domain) == pytest.approx({"3": 0.1, "7": 0.15})


def test_pieces_are_one_mesh(tmp_path):
    piece = """<Piece NumberOfPoints="3" NumberOfCells="1">
    <Points><DataArray type="Float32" NumberOfComponents="3">{}</DataArray></Points>
    <Cells><DataArray type="Int32" Name="connectivity">0 1 2</DataArray>
    <DataArray type="Int32" Name="offsets">3</DataArray>
    <DataArray type="UInt8" Name="types">5</DataArray></Cells></Piece>"""
    pieces = piece.format("0 0 0 1 0 0 1 1 0") + piece.format("0 0 0 1 1 0 0 1 0")
    text = f"<VTKFile><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>"
    domain = read_text(tmp_path, "a.vtu", text).domain
    assert (len(domain.points), volume(domain)) == (4, 1)


def test_polygon_data(tmp_path):
    text = """# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS 4 int
    0 0 0 2 0 0 2 1 0 0 1 0\nPOLYGONS 1 5\n4 0 1 2 3\nLINES 1 3\n2 0 1
    CELL_DATA 2\nSCALARS part float\nLOOKUP_TABLE default\n8 9"""
    domain = read_text(tmp_path, "a.vtk", text).domain
    assert (cell_sizes(domain), list(domain.facet_groups)) == ({"9": 2}, ["8"])


# With its last coordinate times 1 + 0.3 x², each reference cell has this volume.
@pytest.mark.parametrize(
    ("cell", "count", "expected"),
    [
        ("QuadraticQuad", 8, 1.1),
        ("BiQuadraticQuad", 9, 1.1),
        ("QuadraticHexahedron", 20, 1.1),
        ("TriQuadraticHexahedron", 27, 1.1),
        ("QuadraticWedge", 15, 0.525),
        ("BiQuadraticQuadraticWedge", 18, 0.525),
        ("LagrangeTriangle", 66, 0.525),
        ("LagrangeQuadrilateral", 25, 1.1),
        ("LagrangeTetra", 84, 1 / 6 + 0.005),
        ("LagrangeHexahedron", 64, 1.1),
    ],
)
def test_the_order_of_nodes(tmp_path, cell, count, expected):
    cell = getattr(vtkCommonDataModel, f"vtk{cell}")()
    if cell.GetCellType() >= 68:
        cell.GetPointIds().SetNumberOfIds(count)
        cell.GetPoints().SetNumberOfPoints(count)
        if hasattr(cell, "SetUniformOrderFromNumPoints"):
            cell.SetUniformOrderFromNumPoints(count)
        cell.Initialize()
    points = np.reshape(cell.GetParametricCoords()[: 3 * count], (-1, 3))
    points[:, cell.GetCellDimension() - 1] *= 1 + 0.3 * points[:, 0] ** 2
    path = save(grid_of(points, cell.GetCellType(), [range(count)]), tmp_path / "a.vtu")
    assert volume(read(path).domain) == pytest.approx(expected)


def test_other_cells_are_not_skipped(tmp_path):
    pentagon = [(0, 0, 0), (1, 0, 0), (2, 1, 0), (1, 2, 0), (0, 1, 0)]
    with pytest.raises(InputError, match="Tetrahedralize"):
        read(save(grid_of(pentagon, 7, [range(5)]), tmp_path / "a.vtu"))
