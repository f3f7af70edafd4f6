import numpy as np
import pytest
from scipy.spatial import Delaunay

from dwr_fenicsx.output.pieces import cut, merge_close_corners, subdivide
from dwr_fenicsx.output.timeline import series_times, slabs_at, spread_times


def random_cells(dimension, count, seed):
    """Simplices that fill the unit box."""
    corners = np.indices((2,) * dimension).reshape(dimension, -1).T
    points = np.concatenate([corners, np.random.default_rng(seed).random((count, dimension))])
    return points[Delaunay(points).simplices]


def area(corners):
    return np.abs(np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2])).sum() / 2


def outline(corners, visible):
    return np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)[visible].sum()


@pytest.mark.parametrize("seed", range(5))
def test_a_slice_covers_the_plane_once(seed):
    simplices, z = random_cells(3, 40, seed), 0.2 * seed
    cells, weights, visible = cut(simplices[..., 2] - z)
    corners = weights @ simplices[cells]
    assert corners[..., 2] == pytest.approx(np.full((len(cells), 3), z))
    assert area(corners) == pytest.approx(1)
    small_cells, small, small_visible = subdivide(cells, weights, visible, 3)
    small = small @ simplices[small_cells]
    assert area(small) == pytest.approx(1)
    assert outline(small, small_visible) == pytest.approx(outline(corners, visible))


def test_merging_corners_bounds_the_pieces_and_leaves_no_holes():
    left, corners = merge_close_corners(random_cells(2, 20_000, 0), 30)
    assert len(left) < 2.2 * 30**2
    assert area(corners) == pytest.approx(1, abs=0.07)


def test_frames_fall_on_round_times_and_in_the_earlier_slab():
    edges = np.cumsum([0, 0.1, 0.1, 0.1, 0.4, 0.05])
    times = series_times(edges, 0.1)
    assert times.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, edges[-1]]
    assert slabs_at(edges, times).tolist() == [0, 0, 1, 2, 3, 3, 3, 3, 4]
    assert series_times(edges, 9).tolist() == [0, edges[-1]]


@pytest.mark.parametrize("window", [(0.5, 0.5001), (0.3, 0.3), (1, 1), (0, 1e-6)])
def test_a_short_window_is_not_missed(window):
    times = spread_times(np.linspace(0, 1, 4), 11, window)
    assert (times[0], times[-1]) == (0, 1)
    assert ((window[0] <= times) & (times <= window[1])).any()
