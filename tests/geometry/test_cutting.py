"""The rules that cut cells, against measures and integrals in closed form."""

from itertools import combinations
from math import factorial, pi, prod

import numpy as np
import pytest

from dwr_fenicsx.geometry.lagrange import basis
from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.geometry.quadrature import Quadrature
from dwr_fenicsx.symbolic.graph import ONE, SPACE, apply, total, variable

DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])
X = [variable(name) for name in SPACE]


def integral(dimension, integrand, region=None, times=(0.0,)):
    """Over one cell, the unit simplex."""
    cell = Patches.of_cells(np.eye(dimension + 1)[None, :, 1:], {})
    rule = Quadrature(cell, [integrand], 7, region=region)
    return rule.moments(np.array(times), [basis(dimension, 1)])[0].sum(axis=(1, 2))


def squared_distance(centre):
    return total((x - c) * (x - c) for x, c in zip(X, centre, strict=False))


@DIMENSIONS
@pytest.mark.parametrize("seed", range(5))
def test_a_plane_cuts_exactly(dimension, seed):
    heights = np.random.default_rng(seed).normal(size=dimension + 1)
    level = total(x * float(h - heights[0]) for x, h in zip(X, heights[1:], strict=False))
    share = sum(
        max(own, 0) ** dimension / prod(own - other for other in heights if other != own)
        for own in heights
    )
    found = integral(dimension, apply("positive", level + float(heights[0])))
    assert found * factorial(dimension) == pytest.approx(share, abs=1e-12)


@DIMENSIONS
@pytest.mark.parametrize("radius", [0.15, 1e-3, 1e-5])
def test_a_ball_far_smaller_than_its_cell_is_found(dimension, radius):
    inside = apply("positive", radius**2 - squared_distance([0.21, 0.23, 0.19][:dimension]))
    volume = [2, pi, 4 * pi / 3][dimension - 1] * radius**dimension
    assert integral(dimension, ONE, inside) == pytest.approx(volume, rel=1e-4, abs=0)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_narrow_peak_is_not_stepped_over(dimension):
    peak = apply("exp", -1e6 * squared_distance([0.21, 0.23][:dimension]))
    assert integral(dimension, peak) == pytest.approx((pi / 1e6) ** (dimension / 2), rel=3e-4)


@DIMENSIONS
def test_kinks_and_a_moving_jump_are_exact(dimension):
    times = np.array([0.1, 0.5, 0.9])
    beyond = X[0] - variable("t")
    measure = (1 - times) ** dimension / factorial(dimension)
    assert integral(dimension, apply("positive", beyond), times=times) == pytest.approx(measure)
    ramp = integral(dimension, apply("max", beyond, 0), times=times)
    assert ramp == pytest.approx(measure * (1 - times) / (dimension + 1))


def test_the_pieces_between_several_planes_fill_the_cell():
    above = [apply("positive", a - b * 0.7 - 0.05) for a, b in combinations(X, 2)]
    both, first_only = above[0] * above[1], above[0] * (1 - above[1])
    parts = [integral(3, ONE, part).item() for part in (both, first_only, 1 - above[0])]
    assert min(parts) > 0.01 and sum(parts) == pytest.approx(1 / 6, abs=1e-14)
