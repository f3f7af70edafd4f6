"""Gmsh files: 2.2, 4.0 and 4.1, text and binary, also partitioned or with parametric nodes.

meshio gives the element types. Its readers keep only an entity's first group, fail where some
entities have none, and know neither partitions, parametric nodes nor incomplete prisms and
pyramids. In 2.2 they also allocate an array as long as the highest node number, and take the
elements one at a time.
"""

import re
import struct
from collections.abc import Iterator

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from dwr_fenicsx.case.mesh_files.elements import (
    Block,
    Elements,
    Groups,
    Key,
    Labels,
    kind_of,
    tagged,
)
from dwr_fenicsx.case.mesh_files.words import numbers, whole
from dwr_fenicsx.case.text import decode
from dwr_fenicsx.errors import InputError

_PYRAMIDS = {118 + i: f"pyramid{n}" for i, n in enumerate((30, 55, 91, 140, 204, 285, 385))}
_TYPES = gmsh_to_meshio_type | _PYRAMIDS


def read_gmsh(data: bytes) -> Elements:
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d)", data)
    binary = bool(header and header[2] == b"1")
    if not binary and not (header and data.isascii() and b"\r" not in data):
        data = decode(data).encode()
        header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+0\s+(\d)", data)
    if not header:
        raise InputError(None, f"this is no Gmsh mesh: {_what_else(data)}")
    sections = dict(_sections(data))
    for name in ("ParametricNodes" if "ParametricNodes" in sections else "Nodes", "Elements"):
        if name not in sections:
            raise InputError(
                None, f"there is no ${name} section: the file is cut short, or unmeshed"
            )
    version, size = header[1].decode(), f"u{header.groups()[-1].decode()}"
    if version.split(".")[0] == "2":
        points, blocks = _version_2(sections, binary)
    elif version in ("4", "4.0", "4.1"):
        points, blocks = _version_4(sections, size if binary else None, version != "4.1")
    else:
        raise InputError(None, f"Gmsh format {version} is not supported; save it as 4.1 or 2.2")
    listed = sections.get("PhysicalNames", b"")
    rows = re.findall(r'(\d)[ \t]+(\d+)[ \t]+"(.+)"', decode(listed))
    names: dict[tuple[int, Key], str] = {(int(d), int(tag)): name for d, tag, name in rows}
    return Elements(points, blocks, names)


def _what_else(data: bytes) -> str:
    """Other programs call their files .msh too."""
    if data.lstrip().startswith(b"$NOD"):
        return "it has Gmsh's first format; convert it with `gmsh FILE -save -o new.msh`"
    if data.lstrip().startswith(b"("):
        return "it looks like one for Fluent; export the mesh as Abaqus .inp or Nastran .bdf"
    if re.match(rb"\s*\d+ +\d+ +\d+ *\n", data):
        return 'it looks like FreeFem\'s; save it there with savemesh(Th, "name.mesh")'
    return "it has no $MeshFormat section"


def _type_name(number: int) -> str:
    if number not in _TYPES:
        cure = "above the second order, save complete elements (Mesh.SecondOrderIncomplete = 0)"
        raise InputError(None, f"elements of type {number} cannot be read; {cure}")
    return str(_TYPES[number])


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    opening, position = re.compile(rb"\$(\w+)[ \t\r]*\n"), 0
    while found := opening.search(data, position):
        name = found[1].decode()
        end = data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise InputError(None, f"the file is cut short, within its ${name} section")
        yield name, data[found.end() : end]
        position = end + len("$End" + name)


class _Section:
    """Reads a section's numbers in turn. ``size`` is the type of counts, or None in text."""

    def __init__(self, data: bytes, size: str | None) -> None:
        self._data, self._size, self._position = data, size, 0
        self._numbers = None if size else numbers(data)

    def take(self, kind: str, count: int) -> np.ndarray:
        """The next numbers of the type "i4", "f8" or "size"."""
        if self._numbers is None:
            stored = self._size if kind == "size" else kind
            values = np.frombuffer(self._data, stored, self._fits(count), self._position)
            self._position += values.nbytes
        else:
            values = self._numbers[self._position :][: self._fits(count)].reshape(count)
            self._position += count
        return values if kind == "f8" else whole(values)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def counted(self) -> list[int]:
        return list(map(int, self.take("i4", self.one("size"))))

    def labelled_rows(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows of a label and ``width`` reals."""
        if self._numbers is not None:
            table = self.take("f8", count * (1 + width)).reshape(count, 1 + width)
            return whole(table[:, 0]), table[:, 1:]
        record = np.dtype([("label", "i4"), ("reals", "f8", (width,))])
        rows = np.frombuffer(self._data, record, self._fits(count), self._position)
        self._position += rows.nbytes
        return whole(rows["label"]), rows["reals"]

    def finish(self) -> None:
        if self._numbers is None:
            is_done = not self._data[self._position :].strip()
        else:
            is_done = self._position == len(self._numbers)
        if not is_done:
            raise ValueError("a section holds more than it announces")

    def _fits(self, count: int) -> int:
        if not 0 <= count <= len(self._data):
            raise ValueError(f"a section announces {count} numbers")
        return count


class _Entities:
    """The groups of each entity, and its partitions if it has any, by dimension and number."""

    def __init__(self, sections: dict[str, bytes], size: str | None, old: bool) -> None:
        self.groups: dict[tuple[int, int], list[int]] = {}
        self._partitions: dict[tuple[int, int], list[int]] = {}
        self._count = 0
        if "Entities" in sections:
            self._read(_Section(sections["Entities"], size), old, False)
        if "PartitionedEntities" in sections:
            section = _Section(sections["PartitionedEntities"], size)
            self._count = section.one("i4" if old else "size")
            section.take("i4", 2 * section.one("size"))  # ghosts
            self._read(section, old, True)

    def _read(self, section: _Section, old: bool, partitioned: bool) -> None:
        for dimension, count in enumerate(section.take("size", 4)):
            for _ in range(count):
                entity = parent = dimension, section.one("i4")
                if partitioned:
                    parent = section.one("i4"), section.one("i4")
                    self._partitions[entity] = section.counted()
                section.take("f8", 6 if dimension or old else 3)
                # A sign on a group's number only tells the entity's orientation.
                own = [abs(tag) for tag in section.counted()]
                # A cut between partitions is in no group, whatever it inherits from its parent.
                self.groups[entity] = self.groups.get(parent, own) if parent[0] == dimension else []
                if dimension:
                    section.counted()

    def check_whole(self, meshed: list[tuple[int, int]]) -> None:
        """Refuses a file in which the entities with cells all belong to one of its partitions."""
        top = max(meshed, default=(0, 0))[0]
        found = {p for own in meshed if own[0] == top for p in self._partitions.get(own, [])}
        if len(found) == 1 < self._count:
            cure = "save them all in one file (Mesh.PartitionSplitMeshFiles = 0)"
            raise InputError(None, f"the file holds one of {self._count} partitions; {cure}")


def _version_4(
    sections: dict[str, bytes], size: str | None, old: bool
) -> tuple[np.ndarray, list[Block]]:
    """``old`` means 4.0, which has shorter headings, and each node's label beside its place."""
    entities = _Entities(sections, size, old)

    def headings(section: _Section) -> Iterator[tuple[int, int, int, int]]:
        """The dimension, entity, type and length of each block."""
        for _ in range(section.take("size", 2 if old else 4)[0]):
            first, second, third = map(int, section.take("i4", 3))
            dimension, entity = (second, first) if old else (first, second)
            yield dimension, entity, third, section.one("size")
        section.finish()

    section = _Section(sections["Nodes"], size)
    labels, points = [np.zeros(0, dtype=np.int64)], [np.zeros((0, 3))]
    for dimension, _, parametric, count in headings(section):
        width = 3 + dimension * bool(parametric)
        if old:
            own, places = section.labelled_rows(count, width)
        else:
            own = section.take("size", count)
            places = section.take("f8", count * width).reshape(count, width)
        labels.append(own)
        points.append(places[:, :3])

    section, nodes = _Section(sections["Elements"], size), Labels(np.concatenate(labels))
    blocks, meshed = [], []
    for _, entity, number, count in headings(section):
        kind, width = kind_of(_type_name(number))
        rows = section.take("i4" if old else "size", count * (1 + width)).reshape(count, 1 + width)
        meshed.append((kind.dimension, entity))
        members: Groups = dict.fromkeys(entities.groups.get(meshed[-1], []), np.arange(count))
        blocks.append(Block(kind, nodes.points(rows[:, 1:]), members, "gmsh"))
    entities.check_whole(meshed)
    return np.concatenate(points), blocks


def _version_2(sections: dict[str, bytes], binary: bool) -> tuple[np.ndarray, list[Block]]:
    is_parametric = "ParametricNodes" in sections
    count, body = sections["ParametricNodes" if is_parametric else "Nodes"].lstrip().split(b"\n", 1)
    if is_parametric:
        body = _without_parameters(body, binary, int(count))
    section = _Section(body, "u8" if binary else None)
    labels, points = section.labelled_rows(int(count), 3)
    section.finish()

    count, body = sections["Elements"].lstrip().split(b"\n", 1)
    words = np.frombuffer(body, "i4", len(body) // 4) if binary else numbers(body, np.int64)
    runs: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for name, tags, nodes in _runs(words, binary):
        runs.setdefault(name, []).append((tags, nodes))
    blocks, listed = [], Labels(labels)
    for name, found in runs.items():
        tags, nodes = map(np.concatenate, zip(*found, strict=True))
        blocks.append(Block(kind_of(name)[0], listed.points(nodes), tagged(abs(tags), 0), "gmsh"))
    if sum(len(block.nodes) for block in blocks) != int(count):
        raise InputError(
            None, f"$Elements does not hold the {int(count)} elements that it announces"
        )
    return points, blocks


def _without_parameters(body: bytes, binary: bool, count: int) -> bytes:
    """Parametric nodes as plain ones. Each adds a dimension, an entity and its place in that."""
    if not binary:
        return b"\n".join(b" ".join(line.split()[:4]) for line in body.splitlines())
    records, position = [], 0
    for _ in range(count):
        records.append(body[position : position + 28])
        dimension = struct.unpack_from("i", body, position + 28)[0]
        position += 36 + 8 * (dimension if dimension in (1, 2) else 0)
    return b"".join(records)


def _runs(words: np.ndarray, binary: bool) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The type, the first tags and the nodes of each run of like elements in format 2.2.

    In text, a record is: number, type, tag count, tags, nodes. In binary it is: type, element
    count, tag count, and then for each element its number, tags and nodes.
    """
    heading = slice(0 if binary else 1, 3)
    while len(words):
        name = _type_name(int(words[heading][0]))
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
