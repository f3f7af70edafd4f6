"""The nodes, elements, sets and surfaces of one Abaqus part, instance or assembly."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dwr_fenicsx.case.mesh_files.abaqus_deck import Keyword
from dwr_fenicsx.case.mesh_files.elements import KINDS, Kind
from dwr_fenicsx.case.mesh_files.words import whole
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.values import shown

# The first number after each family's letters counts the nodes.
_SOLID = re.compile(r"(?:[DAEFQ]|DC|EM)?C3D(\d+)|F3D(8)|C?SC(\d)R|CSS(8)")
_PLANE = re.compile(
    r"(?:(?:[DA]|DC|EM)?C2D|CPEG?|CPS|(?:[DA]|DC)?CG?AX|D?S|S?F?M3D|R3D|F3D|STRI)(\d)"
)
_LINE = re.compile(r"T[23]D\d|B[23]\d|(?:[DA]|DC)C1D\d|R2D2|RB[23]D2|RAX2|D?SAX\d|MG?AX\d|PIPE\d\d")
_NO_CELL = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|D?GAP|DCOUP|JOINT|ITS|D$")
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_PLANES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}


class Listed(NamedTuple):
    """The elements of one keyword, by labels. Springs, masses and the like have no ``kind``."""

    kind: Kind | None
    labels: np.ndarray
    nodes: np.ndarray
    is_shell: bool


@dataclass
class Part:
    """``sets`` has the keywords that define sets and surfaces, to be read once all is known."""

    name: str
    labels: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)
    elements: list[Listed] = field(default_factory=list)
    sets: list[tuple[Keyword, np.ndarray | None]] = field(default_factory=list)
    placement: list[list[float]] = field(default_factory=list)
    axisymmetric: bool = False

    def instance(self, name: str, placement: list[list[float]]) -> "Part":
        lists = (self.labels[:], self.points[:], self.elements[:], self.sets[:])
        return Part(name, *lists, placement, self.axisymmetric)

    def add_nodes(self, keyword: Keyword, frame: tuple[np.ndarray, np.ndarray] | None) -> None:
        """``frame`` has the origin and the axes of the *SYSTEM in force."""
        table = _node_table(keyword)
        labels, points = whole(table[:, 0]), table[:, 1:]
        system = keyword.options.get("SYSTEM", "R").upper()
        if system not in ("R", "C", "S"):
            raise InputError(None, f"*NODE has the unknown SYSTEM={system}")
        if system != "R":
            radius, angle, third = points[:, 0], np.radians(points[:, 1]), points[:, 2]
            if system == "S":
                radius, third = (
                    radius * np.cos(np.radians(third)),
                    radius * np.sin(np.radians(third)),
                )
            points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), third])
        self.labels.append(labels)
        self.points.append(points if frame is None else frame[0] + points @ frame[1])
        if keyword.options.get("NSET"):
            self.sets.append((Keyword("NSET", {"NSET": keyword.options["NSET"]}, ""), labels))

    def add_elements(self, keyword: Keyword) -> None:
        name = keyword.option("TYPE").upper()
        kind, count = _element_type(name)
        if kind is None:
            labels = np.array([int(line[0]) for line in keyword.lines()], dtype=np.int64)
            nodes = np.zeros((len(labels), 0), dtype=np.int64)
        else:
            values = keyword.numbers(np.int64)
            first_line = keyword.data.lstrip().partition("\n")[0]
            count = count or max(len(first_line.replace(",", " ").split()) - 1, 2)
            if len(values) % (1 + count):
                cause = f"not every {name} element has {count} nodes"
                raise InputError(None, f"the file is damaged or cut short: {cause}")
            rows = values.reshape(-1, 1 + count)
            labels, nodes = rows[:, 0], rows[:, 1:]
            self.axisymmetric |= kind.dimension == 2 and "AX" in name
        self.elements.append(Listed(kind, labels, nodes, bool(re.match(r"S\d", name))))
        if keyword.options.get("ELSET"):
            self.sets.append((Keyword("ELSET", {"ELSET": keyword.options["ELSET"]}, ""), labels))

    def placed_points(self) -> np.ndarray:
        """An instance is moved, and then turned about the axis through two points."""
        points = np.concatenate([np.zeros((0, 3)), *self.points])
        for line in self.placement:
            if len(line) <= 3:
                points = points + np.pad(line, (0, 3 - len(line)))
            elif len(line) != 7:
                raise InputError(None, f"the instance {shown(self.name)} has a damaged position")
            elif line[6]:
                start, axis = np.array(line[:3]), _unit(np.subtract(line[3:6], line[:3]))
                # Rounded, so that quarter turns keep planes exact.
                angle = np.radians(line[6])
                cosine, sine = np.round([np.cos(angle), np.sin(angle)], 15)
                along = np.outer((points - start) @ axis, axis)
                across = points - start - along
                points = start + along + cosine * across + sine * np.cross(axis, across)
        return points


def frame_of(keyword: Keyword) -> tuple[np.ndarray, np.ndarray] | None:
    """The origin and the axes of a *SYSTEM; None for the global one."""
    lines = keyword.reals()
    if not lines:
        return None
    first = np.pad(lines[0], (0, 9))
    origin, along = first[:3], first[3:6] - first[:3]
    if len(lines[0]) <= 3:
        return origin, np.eye(3)
    if len(lines) == 1:
        x, z = _unit(along * [1, 1, 0]), np.array([0.0, 0.0, 1.0])
    else:
        x, z = _unit(along), _unit(np.cross(along, np.pad(lines[1], (0, 3))[:3] - origin))
    return origin, np.array([x, np.cross(z, x), z])


def _unit(vector: np.ndarray) -> np.ndarray:
    if not (length := np.linalg.norm(vector)):
        raise InputError(None, "an axis of an instance or of a *SYSTEM has no direction")
    return np.asarray(vector / length)


def _node_table(keyword: Keyword) -> np.ndarray:
    """A row for each node: its label and three coordinates."""
    data = keyword.data.strip()
    values, lines = keyword.numbers(), data.count("\n") + 1
    width = len(data.partition("\n")[0].replace(",", " ").split())
    commas = data.count(",")
    if width > 1 and len(values) == lines * width and commas in (0, lines * (width - 1)):
        return np.pad(values.reshape(lines, width), ((0, 0), (0, 2)))[:, :4]
    # Lines differ in length, or have empty fields.
    return np.array([[*row, 0, 0, 0][:4] for row in keyword.reals()]).reshape(-1, 4)


def _element_type(name: str) -> tuple[Kind | None, int]:
    """The kind and the number of nodes. For lines, the data tell the number."""
    if _NO_CELL.match(name):
        return None, 0
    if _LINE.match(name):
        return KINDS["line"], 0
    for pattern, kinds in ((_SOLID, _SOLIDS), (_PLANE, _PLANES)):
        if (match := pattern.match(name)) and (count := int(match[match.lastindex or 0])) in kinds:
            return KINDS[kinds[count]], count
    cure = "mesh the part with continuum or heat-transfer elements"
    raise InputError(None, f"elements of type {shown(name)} are not supported; {cure}")
