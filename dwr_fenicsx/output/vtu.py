"""Binary VTK files of Lagrange functions. dolfinx's own writer prints text, many times slower."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import basix
import numpy as np
from dolfinx.fem import Function
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType

from dwr_fenicsx.grid.fields import Fields
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.output.evaluation import cell_values, values_at
from dwr_fenicsx.output.files import replace_file, write_pieces
from dwr_fenicsx.symbolic.symbols import CELL_NAMES

# By dimension: VTK's linear cell, and its Lagrange cell of any degree.
_CELL_TYPES = {1: (3, 68), 2: (5, 69), 3: (10, 71)}
_TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "|u1": "UInt8"}


@cache
def _nodes(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """VTK's equally spaced nodes in barycentric coordinates, and the local dof beside each."""
    name = CELL_NAMES[dimension]
    points = basix.create_element(
        basix.ElementFamily.P, basix.CellType[name], degree, basix.LagrangeVariant.equispaced
    ).points
    order = np.argsort(cell_perm_vtk(CellType[name], len(points)))
    return np.column_stack([1 - points.sum(axis=1), points])[order], order


@dataclass(frozen=True)
class _Cells:
    """A mesh as VTK has it. The frames of a run share its ``arrays``, which are compressed."""

    weights: np.ndarray
    nodes: np.ndarray
    count: int
    arrays: dict[str, dict[str, "_Array"]]


@dataclass(frozen=True)
class _Array:
    kind: str
    width: int
    block: bytes

    @classmethod
    def of(cls, array: np.ndarray, effort: int = 1) -> "_Array":
        """As a single block, behind VTK's header: the count of blocks, and their sizes."""
        packed = zlib.compress(array.tobytes(), effort)
        header = np.array([1, array.nbytes, array.nbytes, len(packed)], dtype="<u8").tobytes()
        width = array.shape[1] if array.ndim == 2 else 1
        return cls(_TYPE_NAMES[array.dtype.str], width, header + packed)


def _cells(live: LiveMesh, space: Space) -> _Cells:
    dimension, degree = live.dimension, space.degrees[0]
    weights, order = _nodes(dimension, degree)
    used, nodes = np.unique(space.dofmap[:, order], return_inverse=True)
    nodes, points = nodes.reshape(live.count, -1), np.zeros((len(used), 3))
    points[nodes, :dimension] = live.domain.place(weights @ live.cells.corners, live.roots)
    cells = {
        "connectivity": nodes.ravel().astype("<i4"),
        "offsets": (np.arange(1, live.count + 1) * len(order)).astype("<i4"),
        "types": np.full(live.count, _CELL_TYPES[dimension][degree > 1], dtype="u1"),
    }
    arrays = {
        "Points": {"points": _Array.of(points, 6)},
        "Cells": {name: _Array.of(own, 6) for name, own in cells.items()},
    }
    return _Cells(weights, nodes, len(used), arrays)


def write_vtu(
    path: Path,
    live: LiveMesh,
    space: Space,
    fields: Fields,
    by_cell: Mapping[str, Function],
    bits: int,
) -> None:
    """Write the cells that this rank owns.

    Args:
        path: Of the file.
        live, space: The mesh, and a scalar space at whose nodes the fields are written.
        fields, by_cell: By name, the functions, and those that are constant in each cell.
        bits: How many of the 52 bits of each value's mantissa are kept. Zeros compress.
    """
    cells, owned = live.once((space, "vtu"), lambda: _cells(live, space)), np.arange(live.count)
    values = {name: np.zeros((cells.count, _width(parts))) for name, parts in fields.items()}
    for name, parts in fields.items():
        for column, part in zip(values[name].T, parts, strict=False):
            column[cells.nodes] = values_at(part, owned, cells.weights)
    data = {
        "PointData": values,
        "CellData": {key: cell_values(field, owned) for key, field in by_cell.items()},
    }
    sections = cells.arrays | {
        section: {key: _Array.of(_rounded(own, bits)) for key, own in arrays.items()}
        for section, arrays in data.items()
    }
    lines = [f'<Piece NumberOfPoints="{cells.count}" NumberOfCells="{live.count}">']
    blocks, offset = [], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{_active(fields)}>" if section == "PointData" else f"<{section}>")
        for key, array in arrays.items():
            kind = _attributes(key, array.kind, array.width)
            lines.append(f'<DataArray {kind} format="appended" offset="{offset}"/>')
            blocks.append(array.block)
            offset += len(array.block)
        lines.append(f"</{section}>")
    head = _opening("UnstructuredGrid", [*lines, "</Piece>"]) + '<AppendedData encoding="raw">\n_'
    write_pieces(path, [head.encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"])


def _rounded(values: np.ndarray, bits: int) -> np.ndarray:
    dropped = 52 - bits
    return ((values.view("<i8") + (1 << dropped >> 1)) >> dropped << dropped).view("<f8")


def write_pvtu(path: Path, fields: Fields, by_cell: Iterable[str], pieces: Iterable[str]) -> None:
    """Write the file that joins the ranks' pieces of one frame."""

    def array(key: str, components: int = 1) -> str:
        return f"<PDataArray {_attributes(key, 'Float64', components)}/>"

    lines = [
        f"<PPoints>{array('points', 3)}</PPoints>",
        f"<PPointData{_active(fields)}>",
        *(array(name, _width(own)) for name, own in fields.items()),
        "</PPointData>",
        f"<PCellData>{''.join(map(array, by_cell))}</PCellData>",
        *(f'<Piece Source="{piece}"/>' for piece in pieces),
    ]
    write_pieces(path, [_opening("PUnstructuredGrid", lines).encode(), b"</VTKFile>\n"])


def write_pvd(path: Path, frames: Iterable[tuple[float, str]]) -> None:
    """Write a time series: each frame's time, and its file relative to ``path``."""
    lines = [f'<DataSet timestep="{float(t)!r}" part="0" file="{file}"/>' for t, file in frames]
    replace_file(path, _opening("Collection", lines) + "</VTKFile>\n")


def _width(parts: list[Function]) -> int:
    """ParaView draws a vector only if it has three components."""
    return 1 if len(parts) == 1 else max(len(parts), 3)


def _active(fields: Fields) -> str:
    """The attributes that name the first scalar and the first vector."""
    first = {
        {1: "Scalars", 3: "Vectors"}.get(_width(own)): name
        for name, own in reversed(fields.items())
    }
    return "".join(f' {kind}="{name}"' for kind, name in first.items() if kind)


def _attributes(name: str, kind: str, components: int) -> str:
    return f'type="{kind}" Name="{name}" NumberOfComponents="{components}"'


def _opening(kind: str, lines: list[str]) -> str:
    layout = 'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor"'
    file = f'<VTKFile type="{kind}" version="1.0" {layout}>'
    return "\n".join(['<?xml version="1.0"?>', file, f"<{kind}>", *lines, f"</{kind}>", ""])
