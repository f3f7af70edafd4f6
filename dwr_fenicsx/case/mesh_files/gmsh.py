"""Gmsh files: 2.2 and 4.1, text and binary.

meshio reads the nodes and elements of 4.1. It keeps only an entity's first group and fails where
some entities have none, so the groups are read here. So are the elements of 2.2, which it takes
one at a time.
"""

import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dwr_fenicsx.case.mesh_files.elements import NO_GROUP, Block, Elements, kind_of
from dwr_fenicsx.case.text import decode
from dwr_fenicsx.errors import InputError

Take = Callable[[str, int], np.ndarray]


def read_gmsh(data: bytes) -> Elements:
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d)", data)
    binary = bool(header and header[2] == b"1")
    if not binary and not (header and data.isascii() and b"\r" not in data):
        data = decode(data).encode()
        header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+0\s+(\d)", data)
    if not header:
        raise InputError(None, "this is no Gmsh mesh: it has no $MeshFormat section")
    sections = dict(_sections(data))
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(
                None, f"there is no ${name} section: the file is cut short, or unmeshed"
            )
    if "PartitionedEntities" in sections:
        raise InputError(None, "the mesh is partitioned; save it whole, and it is distributed here")
    version, size = header[1].decode(), f"u{header.groups()[-1].decode()}"
    if version.split(".")[0] == "2":
        points, blocks = _version_2(sections, binary)
    elif version == "4.1":
        points, blocks = _version_4(sections, binary, size)
    else:
        raise InputError(None, f"Gmsh format {version} is not supported; save it as 4.1 or 2.2")
    listed = sections.get("PhysicalNames", b"")
    rows = re.findall(r'(\d)[ \t]+(\d+)[ \t]+"(.+)"', decode(listed))
    return Elements(points, blocks, {(int(d), int(tag)): name for d, tag, name in rows})


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    opening, position = re.compile(rb"\$(\w+)[ \t\r]*\n"), 0
    while found := opening.search(data, position):
        name = found[1].decode()
        end = data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise InputError(None, f"the file is cut short, within its ${name} section")
        yield name, data[found.end() : end]
        position = end + len("$End" + name)


def _numbers(text: bytes, kind: type) -> np.ndarray:
    with warnings.catch_warnings(action="error"):  # older numpy only warns of other words
        return np.fromstring(text, dtype=kind, sep=" ")


def _taker(section: bytes, binary: bool) -> Take:
    """Reads the next so many numbers of a type."""
    numbers, position = None if binary else _numbers(section, float), 0

    def take(kind: str, count: int) -> np.ndarray:
        nonlocal position
        if numbers is None:
            values = np.frombuffer(section, kind, int(count), position)
            position += values.nbytes
            return values
        position += int(count)
        return numbers[position - int(count) : position].reshape(int(count))

    return take


def _entity_groups(take: Take, size: str) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(int(count)):
            entity = int(take("i4", 1)[0])
            take("f8", 6 if dimension else 3)
            # A sign on a group's number only tells the entity's orientation.
            groups[dimension, entity] = [abs(int(tag)) for tag in take("i4", take(size, 1)[0])]
            if dimension:
                take("i4", take(size, 1)[0])
    return groups


def _version_4(
    sections: dict[str, bytes], binary: bool, size: str
) -> tuple[np.ndarray, list[Block]]:
    from meshio.gmsh.main import read_buffer

    entities = sections.get("Entities")
    groups = _entity_groups(_taker(entities, binary), size) if entities else {}
    with tempfile.TemporaryFile() as bare:
        for name in ("MeshFormat", "Nodes", "Elements"):
            bare.writelines([f"${name}\n".encode(), sections[name], f"$End{name}\n".encode()])
        bare.seek(0)
        try:
            mesh = read_buffer(bare)
        except KeyError as error:
            cause = f"elements of type {error.args[0]} cannot be read; save a first-order mesh"
            raise InputError(None, cause) from None
    blocks = []
    for cells, entity in zip(mesh.cells, mesh.cell_data.get("gmsh:geometrical", []), strict=True):
        kind = kind_of(cells.type)[0]
        tags = np.array(groups.get((kind.dimension, int(entity[0])), []), dtype=int)
        blocks.append(Block(kind, cells.data, np.broadcast_to(tags, (len(entity), len(tags)))))
    return mesh.points, blocks


def _version_2(sections: dict[str, bytes], binary: bool) -> tuple[np.ndarray, list[Block]]:
    count, body = sections["Nodes"].lstrip().split(b"\n", 1)
    if binary:
        records = np.frombuffer(body, [("number", "i4"), ("point", "f8", 3)], int(count))
        numbers, points = records["number"], records["point"]
    else:
        table = _numbers(body, float).reshape(int(count), 4)
        numbers, points = table[:, 0].astype(int), table[:, 1:]
    order = np.argsort(numbers)
    place = partial(np.searchsorted, numbers[order])

    count, body = sections["Elements"].lstrip().split(b"\n", 1)
    words = np.frombuffer(body, "i4", len(body) // 4) if binary else _numbers(body, np.int64)
    runs: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for name, tags, nodes in _runs(words, binary):
        runs.setdefault(name, []).append((tags, nodes))
    blocks = []
    for name, found in runs.items():
        tags, nodes = map(np.concatenate, zip(*found, strict=True))
        rows = order[np.minimum(place(nodes), len(order) - 1)]
        rows = np.where(numbers[rows] == nodes, rows, -1)
        blocks.append(
            Block(kind_of(name)[0], rows, np.where(tags, np.abs(tags), NO_GROUP)[:, None])
        )
    if sum(len(block.nodes) for block in blocks) != int(count):
        raise InputError(
            None, f"$Elements does not hold the {int(count)} elements that it announces"
        )
    return points, blocks


def _runs(words: np.ndarray, binary: bool) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The type, the first tags and the nodes of each run of like elements in format 2.2.

    In text, a record is: number, type, tag count, tags, nodes. In binary it is: type, element
    count, tag count, and then for each element its number, tags and nodes.
    """
    from meshio.gmsh import gmsh_to_meshio_type

    heading = slice(0 if binary else 1, 3)
    while len(words):
        name = gmsh_to_meshio_type[int(words[heading][0])]
        tags, elements = int(words[2]), int(words[1]) if binary else 1
        width = binary + tags + kind_of(name)[1]
        length, records = 3 + elements * width, 1
        if tags < 0 or elements < 1:
            raise ValueError("an element's counts are negative")
        while True:  # doubles the run while its headings agree
            ahead = words[: min(2 * records, len(words) // length) * length].reshape(-1, length)
            same = (ahead[:, heading] == words[heading]).all(axis=1)
            if not same.all() or len(ahead) < 2 * records:
                records = int(same.sum() if same.all() else same.argmin())
                break
            records *= 2
        if not records:
            raise ValueError("the last element is incomplete")
        rows = ahead[:records, 3:].reshape(-1, width)[:, int(binary) :]
        yield name, rows[:, 0] * (tags > 0), rows[:, tags:]
        words = words[records * length :]
