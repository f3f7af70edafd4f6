"""XDMF files, as meshio and dolfinx write them."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from dwr_fenicsx.case.mesh_files.elements import NO_GROUP, Block, Elements, kind_of
from dwr_fenicsx.errors import InputError

_NOT_GROUPS = ("gmsh:geometrical", "gmsh:bounding_entities")


def read_xdmf(path: Path, data: bytes) -> Elements:
    """The first grid has the points. Later ones without points of their own add tagged elements."""
    root = ElementTree.fromstring(data)
    grids = [grid for grid in root.findall("Domain/Grid") if grid.find("Topology") is not None]
    geometry = grids[0].find("Geometry") if grids else None
    if geometry is None:
        raise InputError(None, "there is no grid with a topology and a geometry")
    grids = [grids[0], *(grid for grid in grids[1:] if grid.find("Geometry") is None)]
    meshes = [_read_grid(path, root, grid, geometry) for grid in grids]
    blocks = []
    names: dict[tuple[int, int], str] = {}
    for mesh in meshes:
        for cells, tags in zip(mesh.cells, _tags(mesh), strict=True):
            nodes = np.asarray(cells.data, dtype=np.int64).reshape(len(tags), -1)
            blocks.append(Block(kind_of(cells.type)[0], nodes, tags))
        names |= {(int(d), int(tag)): name for name, (tag, d) in mesh.field_data.items()}
    return Elements(np.asarray(meshes[0].points, dtype=float), blocks, names)


def _read_grid(
    path: Path, root: ElementTree.Element, grid: ElementTree.Element, geometry: ElementTree.Element
) -> Any:
    """meshio reads one grid per file, so each is handed to it as a document of its own."""
    from meshio.xdmf.main import XdmfReader

    document = ElementTree.Element("Xdmf")
    alone = ElementTree.SubElement(ElementTree.SubElement(document, "Domain"), "Grid")
    named = [part for part in grid.findall("Information") if (part.text or "").strip()]
    tags = [part for part in grid.findall("Attribute") if part.get("Center") == "Cell"]
    alone.extend([geometry, *grid.findall("Topology"), *tags, *named])
    for topology in alone.findall("Topology"):
        for key in {"Type", "TopologyType"} & topology.attrib.keys():
            topology.set(key, topology.attrib[key].capitalize())
    for item in alone.iter("DataItem"):
        item.attrib.setdefault("Format", "XML")
        if item.get("Format") == "XML":
            item.set("Precision", "8")  # text has all its digits, whatever it declares
    reader = XdmfReader(path)
    old = root.get("Version", "3").startswith("2")
    return reader.read_xdmf2(document) if old else reader.read_xdmf3(document)


def _tags(mesh: Any) -> list[np.ndarray]:
    """Each block's groups: from Gmsh's attribute, or else the first that holds whole numbers."""
    for name in sorted(mesh.cell_data, key=lambda name: name != "gmsh:physical"):
        columns = [np.reshape(values, (len(values), -1)) for values in mesh.cell_data[name]]
        whole = all(c.shape[1] == 1 and (c == np.round(c)).all() for c in columns)
        if whole and name not in _NOT_GROUPS:
            lowest = 1 if name == "gmsh:physical" else 0
            return [np.where(c >= lowest, c, NO_GROUP).astype(np.int64) for c in columns]
    return [np.zeros((len(cells), 0), dtype=np.int64) for cells in mesh.cells]
