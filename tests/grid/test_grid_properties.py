"""What holds for every grid, on seeded random refinements."""

import numpy as np
import pytest
import ufl
from scrambled import scramble, solved, unit_box

import dwr_fenicsx as dwr
from dwr_fenicsx.adapt.marks import CellMarks, Marks
from dwr_fenicsx.geometry.simplices import facets_of, measures


def shaken_box(dimension, seed):
    """With its inner points moved, so that no two cells are alike."""
    box = unit_box(*[{1: 5, 2: 3, 3: 2}[dimension]] * dimension)
    inner = (box.points > 0) & (box.points < 1)
    shifts = np.random.default_rng(seed).uniform(-0.07, 0.07, box.points.shape)
    return dwr.Domain(box.points + inner * shifts, box.cells)


def insulated(domain, slabs=3, goal=None, **given):
    goal, time = goal or dwr.Goal("mean", at=1), dwr.Time(slabs=slabs)
    return dwr.Problem(domain=domain, goal=goal, time=time, **{"equation": dwr.Transport()} | given)


def assert_fills_the_unit_box_conformingly(part):
    dimension, volumes = part.points.shape[1], measures(part.points[part.cells])
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1, abs=1e-12)
    assert len(np.unique(part.points, axis=0)) == len(np.unique(part.cells)) == len(part.points)
    facets = np.sort(part.cells[:, facets_of(dimension + 1)].reshape(-1, dimension), axis=1)
    facets, owners = np.unique(facets, axis=0, return_counts=True)
    corners = part.points[facets]
    outer = ((corners == 0).all(axis=1) | (corners == 1).all(axis=1)).any(axis=1)
    assert np.array_equal(owners, np.where(outer, 1, 2))  # a hanging node leaves an inner one alone


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_refining_and_coarsening_keep_a_conforming_mesh_and_each_first_cell(dimension, seed):
    domain = shaken_box(dimension, seed)
    with dwr.create_grid(insulated(domain, slabs=2)) as grid:
        for step, coarsen in enumerate([False, True, True]):
            scramble(grid, 10 * seed + step, coarsen)
            for part in (slab.mesh.part for slab in grid.slabs):
                assert_fills_the_unit_box_conformingly(part)
                by_root = np.bincount(part.roots, measures(part.points[part.cells]))
                assert by_root == pytest.approx(measures(domain.points[domain.cells]), rel=1e-11)
        assert max(slab.cells for slab in grid.slabs) > len(domain.cells)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_coarsening_far_enough_gives_the_first_mesh_back(dimension):
    domain = shaken_box(dimension, 0)
    with dwr.create_grid(insulated(domain, slabs=1)) as grid:
        scramble(grid, 3)
        assert grid.slabs[0].cells > len(domain.cells)
        marks = CellMarks(range(1), np.full(grid.slabs[0].cells, -20.0), coarsen=True)
        dwr.refine(grid, Marks(np.zeros(1, dtype=int), [marks]))
        assert grid.slabs[0].cells == len(domain.cells)


@pytest.mark.parametrize("seed", range(8))
def test_slabs_tile_the_interval_and_are_graded_two_to_one(seed):
    random = np.random.default_rng(seed)
    start, end = np.sort(random.uniform(0, 1, 2))
    problem = insulated(unit_box(2), 4, dwr.Goal("mean", window=(start, end)))
    with dwr.create_grid(problem) as grid:
        for _ in range(4):
            before = [(slab.start, slab.end) for slab in grid.slabs]
            splits = random.choice(4, len(before), p=[0.8, 0.1, 0.05, 0.05])
            dwr.refine(grid, Marks(splits))
            starts, ends, lengths = np.transpose([(s.start, s.end, s.length) for s in grid.slabs])
            assert np.array_equal([*starts, 1], [0, *ends])
            assert lengths == pytest.approx(ends - starts, rel=1e-9)
            assert {start, end} <= set(ends)
            assert np.abs(np.diff(np.log2(lengths[ends <= end]))).max() < 1.01
            for (first, last), count in zip(before, splits, strict=True):
                pieces = ((starts >= first) & (ends <= last)).sum()
                assert pieces >= 2**count if last <= end else pieces == 1


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_transfers_keep_the_mass_of_a_rough_solution(dimension, seed):
    def step(x, t):
        return ufl.conditional(x[0] < 0.37, 1.0, 0.0)

    slow = dwr.Transport(diffusion=1e-3)
    with dwr.create_grid(
        insulated(shaken_box(dimension, seed), equation=slow, initial=step)
    ) as grid:
        scramble(grid, seed)
        assert solved(grid).value == pytest.approx(0.37, abs=1e-12)


@pytest.mark.parametrize(("dimension", "p"), [(1, 1), (2, 1), (2, 2), (3, 1)])
def test_transfers_keep_what_every_mesh_can_hold(dimension, p):
    problem = insulated(
        shaken_box(dimension, 0),
        goal=dwr.Goal("l2_error"),
        equation=dwr.Transport(diffusion=1e-3),
        boundaries=[dwr.Boundary("neumann")],
        exact=lambda x, t: (0.3 + x[0] - 2 * x[dimension - 1]) ** p,
    )
    degree = dwr.Discretisation(space_degree=p)
    with dwr.create_grid(dwr.Case(problem, discretisation=degree)) as grid:
        scramble(grid, 0)
        assert solved(grid).error < 1e-12
