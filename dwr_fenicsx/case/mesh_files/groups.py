"""The names of a file's groups, and the facets that its node sets stand for."""

from collections.abc import Iterator, Mapping

import numpy as np

from dwr_fenicsx.case.mesh_files.elements import FACE_KINDS, Elements, Groups, Key, Kind, split
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.simplices import number_rows

MAX_GROUPS = 1000


class OtherNames(Mapping[str, str]):
    """The name of a group, from its number or from another way to write it."""

    def __init__(self, groups: Mapping[str, np.ndarray], names: dict[str, str], any_case: bool):
        self._names = {other: name for other, name in names.items() if other not in groups}
        self._folded: dict[str, str] = {}
        if any_case:
            self._folded = {other.casefold(): name for other, name in self._names.items()}
            self._folded |= {name.casefold(): name for name in groups}
        self._groups = set(groups)

    def __getitem__(self, other: str) -> str:
        if other in self._names or other in self._groups or not isinstance(other, str):
            return self._names[other]
        return self._folded[other.casefold()]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def named(
    members: Groups, elements: Elements, dimension: int, node_sets: Groups | None = None
) -> tuple[dict[str, np.ndarray], OtherNames]:
    """The groups by name, or by key where they have none, and their other names.

    ``node_sets`` are further groups, which give way where a name is taken.
    """
    if (count := len(members) + len(node_sets or {})) > MAX_GROUPS:
        raise InputError(None, f"the mesh has {count:,} groups; the limit is {MAX_GROUPS:,}")
    groups: dict[str, np.ndarray] = {}
    names = {}
    for key in sorted(members, key=_numbers_first):
        name = names[str(key)] = elements.names.get((dimension, key), str(key))
        groups[name] = np.union1d(groups[name], members[key]) if name in groups else members[key]
    fold = str.casefold if elements.any_case else str
    taken = {fold(name) for name in (*groups, *names)}
    for key, rows in (node_sets or {}).items():
        if fold(str(key)) not in taken:
            name = elements.names.get((dimension, key), str(key))
            name = names[str(key)] = str(key) if fold(name) in taken else name
            groups[name] = rows
            taken.add(fold(name))
    return groups, OtherNames(groups, names, elements.any_case)


def _numbers_first(key: Key) -> tuple[bool, int]:
    return (True, 0) if isinstance(key, str) else (False, key)


def node_set_facets(
    node_sets: Groups, solids: list[tuple[Kind, np.ndarray]], points: np.ndarray
) -> tuple[np.ndarray, Groups]:
    """The facets of these elements, given by their corners, and the rows that each set covers.

    A set that runs round a corner of the boundary also holds all points of the interior facet
    that cuts off this corner. That facet is not meant, and is left out.
    """
    is_in = np.zeros(len(points), dtype=bool)
    is_in[np.concatenate(list(node_sets.values()))] = True
    all_facets, all_faces = [], []
    for kind, corners in solids:
        for face in kind.faces.split():
            around = corners[:, list(map(int, face))]
            around = around[is_in[around].all(axis=1)]  # usually few
            simplices, element = split(FACE_KINDS[len(face)], around, points)
            simplices = np.sort(simplices, axis=1)
            distinct = np.diff(simplices, axis=1).all(axis=1)
            all_facets.append(simplices[distinct])
            all_faces.append(around[element[distinct]][:, np.arange(4) % len(face)])
    facets, faces = np.concatenate(all_facets), np.concatenate(all_faces)
    _, first, cells = np.unique(number_rows(facets), return_index=True, return_counts=True)
    order = np.argsort(facets[first, 0], kind="stable")
    facets, faces, is_outer = facets[first[order]], faces[first[order]], cells[order] == 1
    starts = np.searchsorted(facets[:, 0], np.arange(len(points) + 1))

    members: Groups = {}
    is_in[:] = False
    for key, own in node_sets.items():
        # The candidates are the facets whose first point is in the set.
        counts = starts[own + 1] - starts[own]
        rows = np.repeat(starts[own] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        is_in[own] = True
        rows = rows[is_in[faces[rows]].all(axis=1)]
        is_in[faces[rows[is_outer[rows]]]] = False
        rows = rows[is_outer[rows] | is_in[faces[rows]].any(axis=1)]
        is_in[own] = False
        if len(rows):
            members[key] = rows
    return facets, members
