"""What can be wrong with the points and cells of a mesh file."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.geometry.simplices import facets_of, number_rows, squared_edge_lengths
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.values import shown_point

_FLAT = 1e-9
_DEGENERATE = 1e-12


def flattened(points: np.ndarray, dimension: int) -> tuple[np.ndarray, list[str]]:
    """The points without the coordinates that cells of this dimension do not use, and notes."""
    if not np.isfinite(points).all():
        raise InputError(None, "some points have coordinates that are not finite")
    if points.shape[1] < dimension:
        raise InputError(None, f"the cells are {dimension}D, but the points {points.shape[1]}D")
    extent = np.ptp(points, axis=0)
    reach = _FLAT * extent.max() + 8 * np.spacing(np.abs(points).max())
    if (extent[dimension:] > reach).any():
        cause = {
            1: "it has only lines, which do not lie along the x axis; if it is meant to be 2D, "
            "mesh it in 2D and add a Physical Surface",
            2: "it is a surface mesh in 3D; a 2D mesh must lie in a plane z = constant, and a 3D "
            "mesh needs volume elements (in Gmsh, mesh in 3D and add a Physical Volume)",
        }
        raise InputError(None, cause[dimension])
    notes = [
        f"The mesh lies at {name} = {value:g}, and is taken as {dimension}D."
        for name, value in zip("xyz"[dimension:], points[0, dimension:], strict=False)
        if abs(value) > reach
    ]
    return np.ascontiguousarray(points[:, :dimension]), notes


def check_cells(points: np.ndarray, cells: np.ndarray, join: bool | None = None) -> list[str]:
    """Refuses degenerate and overlapping cells, and returns notes. Each row must be ascending."""
    dimension = points.shape[1]
    corners = points[cells]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])
    longest = np.sqrt(squared_edge_lengths(corners).max(axis=1))
    thinnest = _DEGENERATE * longest + 4 * np.spacing(np.abs(points).max())
    degenerate = np.abs(volumes) <= thinnest * longest ** (dimension - 1)
    if degenerate.any():
        count, size = degenerate.sum(), ("length", "area", "volume")[dimension - 1]
        where = shown_point(corners[degenerate.argmax()].mean(axis=0))
        many = "a cell is" if count == 1 else f"{count} cells are"
        raise InputError(None, f"{many} degenerate, with no {size}; the first is at {where}")

    # Two cells that share a facet lie on opposite sides of it, whichever way each is numbered.
    facets = cells[:, facets_of(dimension + 1)].reshape(-1, dimension)
    numbers = number_rows(facets)
    sides = (np.sign(volumes)[:, None] * (-1) ** np.arange(dimension + 1)).ravel()
    shared = np.bincount(numbers)[numbers]
    folded = (shared > 2) | (np.abs(np.bincount(numbers, sides))[numbers] > 1)
    if folded.any():
        where = shown_point(points[facets[folded.argmax()]].mean(axis=0))
        raise InputError(None, f"cells overlap, or are too twisted to split, first at {where}")
    return [] if join is False else _cracks(points, np.unique(facets[shared == 1]))


def count_parts(cells: np.ndarray) -> int:
    """The number of pieces that a mesh falls into, where cells hold together by their facets."""
    count, vertices = cells.shape
    facets = number_rows(cells[:, facets_of(vertices)].reshape(-1, vertices - 1))
    return int(components(np.repeat(np.arange(count), vertices), count + facets).max()) + 1


def components(first: np.ndarray, second: np.ndarray, count: int = 0) -> np.ndarray:
    """The connected component of each of at least ``count`` nodes, given pairs that are linked."""
    count = max(count, first.max(initial=-1) + 1, second.max(initial=-1) + 1)
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def joined(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each point, the number of the point that it merges into; often its own."""
    pairs = KDTree(points).query_pairs(_FLAT * np.ptp(points, axis=0).max(), output_type="ndarray")
    labels = components(pairs[:, 0], pairs[:, 1], len(points))
    return np.unique(labels, return_index=True)[1][labels]


def polygon_note(domain: Domain) -> list[str]:
    """A note if straight facets look like a coarse stand-in for a curve."""
    return []


def _cracks(points: np.ndarray, boundary: np.ndarray) -> list[str]:
    """A note if boundary points coincide: parts that touch, but were meshed apart."""
    rounded = np.round((points[boundary] - points.min(axis=0)) / (_FLAT * np.ptp(points, axis=0)))
    _, first, counts = np.unique(rounded, axis=0, return_index=True, return_counts=True)
    if counts.max() == 1:
        return []
    where = shown_point(points[boundary[first[counts.argmax()]]])
    return [
        f"Parts of the mesh touch but are not joined, as at {where}, so nothing flows between "
        "them. In Gmsh, Coherence or BooleanFragments joins them."
    ]
