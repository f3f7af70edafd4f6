"""From a mesh file to a Domain."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dwr_fenicsx.case.mesh_files.elements import NO_GROUP, Block, Elements, split
from dwr_fenicsx.case.mesh_files.gmsh import read_gmsh
from dwr_fenicsx.case.mesh_files.soundness import check_cells, flattened
from dwr_fenicsx.case.mesh_files.xdmf import read_xdmf
from dwr_fenicsx.case.text import read_bytes
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.simplices import number_rows
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.values import shown

MAX_MESH_BYTES = 1_000_000_000
MAX_GROUPS = 1000


@dataclass(frozen=True)
class MeshFile:
    """A file's mesh. Groups go by their names; the two tables give the name for a number."""

    domain: Domain
    cell_names: dict[str, str]
    facet_names: dict[str, str]
    notes: list[str]

    @property
    def sha256(self) -> str:
        """Of the points, cells and groups: line ends and text encoding do not change it."""
        domain = self.domain
        digest = hashlib.sha256((domain.points + 0.0).astype("<f8").tobytes())
        for name, rows in [
            ("", domain.cells),
            *domain.cell_groups.items(),
            *domain.facet_groups.items(),
        ]:
            digest.update(f"{name}{rows.shape}".encode() + rows.astype("<i8").tobytes())
        return digest.hexdigest()


def read_mesh_file(folder: Path, name: str, max_cells: int) -> MeshFile:
    path = folder / name
    if "\\" in name and not path.exists():
        path = folder / name.replace("\\", "/")
    try:
        return _assembled(_elements(path), max_cells)
    except InputError as error:
        raise InputError("mesh.file", f"{path}: {error.cause}") from None


def _elements(path: Path) -> Elements:
    suffix = path.suffix.lower()
    if suffix not in (".msh", ".msh2", ".msh4", ".xdmf", ".xmf"):
        raise InputError(None, "expected a Gmsh (.msh) or XDMF (.xdmf) file")
    data = read_bytes(path, MAX_MESH_BYTES)
    try:
        return read_gmsh(data) if suffix.startswith(".msh") else read_xdmf(path, data)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(None, f"reading it needs the Python package {error.name}") from None
    except FileNotFoundError as error:
        raise InputError(None, f"a file that it refers to is missing ({error})") from None
    except Exception as error:  # meshio fails in many ways on a damaged file
        detail = shown(str(error) or type(error).__name__)
        raise InputError(None, f"the file is damaged or cut short ({detail})") from None


def _assembled(elements: Elements, max_cells: int) -> MeshFile:
    blocks = [block for block in elements.blocks if len(block.nodes)]
    dimension = max((block.kind.dimension for block in blocks), default=0)
    if dimension == 0:
        raise InputError(None, "the mesh has no cells")
    solids = [block for block in blocks if block.kind.dimension == dimension]
    sides = [block for block in blocks if block.kind.dimension == dimension - 1]
    if any(b.nodes.min() < 0 or b.nodes.max() >= len(elements.points) for b in solids + sides):
        raise InputError(None, "an element refers to a point that the file does not list")
    count = sum(len(block.nodes) * block.kind.simplices for block in solids)
    if count > 2 * max_cells:  # a cell may be listed once per group
        raise InputError(None, f"the mesh has {count:,} cells; the limit is {max_cells:,}")

    used = np.zeros(len(elements.points), dtype=bool)
    for block in solids:
        used[block.nodes[:, : block.kind.corners]] = True
    renumbered = np.where(used, np.cumsum(used) - 1, -1)
    points, notes = flattened(elements.points[used], dimension)
    cells, members = _simplices(solids, renumbered, points, dimension + 1)
    notes += check_cells(points, cells)
    facets, facet_members = _simplices(sides, renumbered, points, dimension)
    if any(block.nodes.shape[1] > block.kind.corners for block in solids):
        notes.append("The mesh's higher-order cells are taken as straight, through their corners.")

    cell_groups, cell_names = _named(members, elements, dimension)
    facet_groups, facet_names = _named(facet_members, elements, dimension - 1)
    facet_groups = {name: facets[rows] for name, rows in facet_groups.items()}
    return MeshFile(
        Domain(points, cells, cell_groups, facet_groups), cell_names, facet_names, notes
    )


def _simplices(
    blocks: list[Block], renumbered: np.ndarray, points: np.ndarray, vertices: int
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Each simplex once, with ascending vertices, and the simplices of each group."""
    rows, members, tags = [np.zeros((0, vertices), dtype=np.int64)], [], []
    listed = 0
    for block in blocks:
        corners = renumbered[block.nodes[:, : block.kind.corners]]
        attached = np.flatnonzero((corners >= 0).all(axis=1))
        simplices, element = split(block.kind, corners[attached], points)
        rows.append(np.sort(simplices, axis=1))
        for column in block.tags[attached[element]].T:
            members.append(listed + np.flatnonzero(column != NO_GROUP))
            tags.append(column[column != NO_GROUP])
        listed += len(simplices)
    every = np.concatenate(rows)
    numbers = number_rows(every)
    first = np.unique(numbers, return_index=True)[1]
    if not tags:
        return every[np.sort(first)], {}
    position = np.argsort(np.argsort(first))[numbers]
    member, tag = position[np.concatenate(members)], np.concatenate(tags)
    found = np.unique(tag)
    if len(found) > MAX_GROUPS:
        raise InputError(None, f"the mesh has {len(found):,} groups; the limit is {MAX_GROUPS:,}")
    return every[np.sort(first)], {
        int(number): np.unique(member[tag == number]) for number in found
    }


def _named(
    members: dict[int, np.ndarray], elements: Elements, dimension: int
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The groups by name, or by number where they have none, and the name of each number."""
    groups: dict[str, np.ndarray] = {}
    names = {str(tag): elements.names.get((dimension, tag), str(tag)) for tag in members}
    for name, rows in zip(names.values(), members.values(), strict=True):
        groups[name] = np.union1d(groups[name], rows) if name in groups else rows
    return groups, {number: name for number, name in names.items() if number not in groups}
