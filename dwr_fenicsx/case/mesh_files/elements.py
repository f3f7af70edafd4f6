"""Elements as a mesh file lists them, and their splitting into conforming simplices."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dwr_fenicsx.errors import InputError


class Kind(NamedTuple):
    """``simplices`` is how many it splits into; ``faces`` list the corners around each face."""

    dimension: int
    corners: int
    simplices: int = 1
    faces: str = ""


KINDS = {
    "vertex": Kind(0, 1),
    "line": Kind(1, 2),
    "triangle": Kind(2, 3),
    "quad": Kind(2, 4, 2),
    "tetra": Kind(3, 4),
    "pyramid": Kind(3, 5, 2, "0123 014 124 234 304"),
    "wedge": Kind(3, 6, 3, "012 345 0143 1254 2035"),
    "hexahedron": Kind(3, 8, 6, "0123 4567 0154 1265 2376 3047"),
}


def kind_of(name: str) -> tuple[Kind, int]:
    """The kind and the number of nodes, from meshio's name for an element, such as "quad9"."""
    match = re.fullmatch(r"([a-z]+)(\d*)", name)
    if not match or match[1] not in KINDS:
        raise InputError(None, f"elements of type {name} are not supported")
    return KINDS[match[1]], int(match[2] or KINDS[match[1]].corners)


@dataclass(frozen=True)
class Block:
    """Elements of one kind, corners first. ``tags`` has a row of group numbers for each."""

    kind: Kind
    nodes: np.ndarray
    tags: np.ndarray


NO_GROUP = -1


@dataclass(frozen=True)
class Elements:
    """What a mesh file holds. ``names`` are by dimension and group number."""

    points: np.ndarray
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)


def split(kind: Kind, corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Simplices that fill the elements, and the element that each is a part of.

    In 3D every quadrilateral is cut through its lowest-numbered corner, so neighbours agree.
    A solid is the cone from its lowest-numbered corner over the faces that it is not on.
    """
    if kind.simplices == 1:
        return corners, np.arange(len(corners))
    if kind.dimension == 2:
        flat = points.shape[1] == 2
        parts = _halves(corners, _best_corner(points[corners]) if flat else corners.argmin(axis=1))
    else:
        parts, apex = [], corners.min(axis=1, keepdims=True)
        for face in kind.faces.split():
            around = corners[:, list(map(int, face))]
            bases = _halves(around, around.argmin(axis=1)) if len(face) == 4 else [around]
            parts += [np.hstack([apex, base]) for base in bases]
    # This also drops what is flat in an element that repeats a corner to stand for a simpler one.
    kept = [np.flatnonzero(np.diff(np.sort(part, axis=1), axis=1).all(axis=1)) for part in parts]
    simplices = np.concatenate([part[rows] for part, rows in zip(parts, kept, strict=True)])
    elements = np.concatenate(kept)
    order = np.argsort(elements, kind="stable")
    return simplices[order], elements[order]


def _halves(quads: np.ndarray, start: np.ndarray) -> list[np.ndarray]:
    turned = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]


def _best_corner(quads: np.ndarray) -> np.ndarray:
    """Where the diagonal starts that stays inside and cuts the widest angle."""
    after, before = np.roll(quads, -1, axis=1) - quads, np.roll(quads, 1, axis=1) - quads
    sines = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    sines *= np.sign(sines.sum(axis=1, keepdims=True))
    angles = np.arctan2(sines, (after * before).sum(axis=2)) % (2 * np.pi)
    return np.round(angles, 6).argmax(axis=1)
