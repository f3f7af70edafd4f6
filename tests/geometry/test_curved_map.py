"""The map onto curved cells: its values, its inverse, its derivatives and its bounds."""

import numpy as np
import pytest
from shells import sector

from dwr_fenicsx.geometry.cutting import box_of
from dwr_fenicsx.symbolic.calculus import derivative
from dwr_fenicsx.symbolic.graph import SPACE, coordinates, evaluate
from dwr_fenicsx.symbolic.intervals import bounds


def scattered(domain, each=5, seed=0):
    weights = np.random.default_rng(seed).dirichlet(
        np.ones(domain.dimension + 1), (len(domain.cells), each)
    )
    return weights @ domain.points[domain.cells], np.arange(len(domain.cells))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_map_has_an_inverse_and_needs_no_cells(dimension):
    domain = sector(dimension, 6)
    points, cells = scattered(domain)
    placed = domain.place(points, cells)
    assert np.abs(placed - points).max() > 0.02
    assert domain.place(points) == pytest.approx(placed, abs=1e-13)
    assert domain.pull_back(placed) == pytest.approx(points, abs=1e-11)


@pytest.mark.parametrize("dimension", [2, 3])
def test_derivatives_match_differences_and_lie_within_their_bounds(dimension):
    domain = sector(dimension, 5)
    points, cells = scattered(domain)
    known = {name: own[cells, None] for name, own in domain.cell_variables.items()}
    node = domain.shape.expressions()[1]
    for axis in (0, dimension - 1):
        slope, step = derivative(node, SPACE[axis]), 1e-5 * np.eye(dimension)[axis]
        (above,), (below,) = (
            evaluate([node], known | coordinates(points + s * step)) for s in (1, -1)
        )
        (found,) = evaluate([slope], known | coordinates(points))
        assert found == pytest.approx((above - below) / 2e-5, abs=1e-7)
        widths = []
        for size in (1, 0.01):
            near = points[:, :1] + size * (points - points[:, :1])
            ((low, high),) = bounds([slope], domain.cell_variables | box_of(near))
            (values,) = evaluate([slope], known | coordinates(near))
            assert ((low[:, None] <= values) & (values <= high[:, None])).all()
            widths.append((high - low).max())
        assert widths[1] < 0.1 * widths[0]
        node = slope


def test_a_refined_domain_keeps_its_shape_and_its_interior_groups():
    domain = sector()
    fine = domain.refined(2)
    points, cells = scattered(fine)
    assert fine.place(points, cells) == pytest.approx(domain.place(points), abs=1e-11)
    for name, radius in {"bore": 1, "seam": 1.5}.items():
        assert len(fine.facet_groups[name]) == 4 * len(domain.facet_groups[name])
        placed = fine.place(fine.points[fine.facet_groups[name]])
        assert np.linalg.norm(placed, axis=2) == pytest.approx(radius, abs=1e-9)
