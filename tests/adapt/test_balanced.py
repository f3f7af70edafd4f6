"""Balanced marking."""

import textwrap

import numpy as np

import dwr_fenicsx as dwr
from dwr_fenicsx.adapt.fractions import mark_uniformly
from dwr_fenicsx.adapt.marks import Marks

PEAK = """
    [mesh]
    shape = "box"
    lower = [0]
    upper = [1]
    cells = [8]

    [time]
    slabs = 1

    [equation]
    diffusion = 1e-3
    exact = "exp(-2000 * (x - 0.1 - 0.8*t)**2)"

    [goal]
    type = "l2_error"

    [discretisation]
    time_degree = 1
"""


def solved(grid):
    dwr.solve_primal(grid)
    dwr.solve_dual(grid)
    return dwr.estimate(grid)


def test_coarsening_behind_a_moving_peak_saves_unknowns_at_equal_error(tmp_path):
    """One long slab needs fine cells along the whole path; the short ones made of it do not."""
    (tmp_path / "peak.toml").write_text(textwrap.dedent(PEAK))
    found = []
    for coarsen in (False, True):
        with dwr.create_grid(dwr.load_case(tmp_path / "peak.toml")) as grid:
            for _ in range(5):
                dwr.refine(grid, Marks(np.zeros(1, int), mark_uniformly(grid).cells))
            for _ in range(6):
                dwr.refine(grid, Marks(np.ones(len(grid.slabs), int)))
            before = solved(grid)
            dwr.refine(grid, dwr.mark(grid, before, 0.3 * before.error, coarsen))
            found.append(solved(grid))
    print([(f.error, f.dofs) for f in found], before.error)
    assert found[1].error < 1.1 * found[0].error < 0.35 * before.error
    assert found[1].dofs < 0.7 * found[0].dofs


def test_a_target_just_below_the_bound_still_refines(tmp_path):
    """Equal indicators all lie on one side of any threshold."""
    (tmp_path / "even.toml").write_text(
        'mesh = {shape = "box", lower = [0], upper = [1], cells = [8]}\n'
        'equation.source = 1\ngoal.type = "mean"\nboundary = [{type = "dirichlet"}]'
    )
    with dwr.create_grid(dwr.load_case(tmp_path / "even.toml")) as grid:
        found = solved(grid)
        dwr.refine(grid, dwr.mark(grid, found, target=0.97 * found.bound))
        assert 8 < grid.slabs[0].cells <= 16
