"""Small problems on grids whose every slab has a mesh of its own, the same on any ranks."""

import numpy as np
import ufl

import dwr_fenicsx as dwr
from dwr_fenicsx.adapt.marks import CellMarks, Marks
from dwr_fenicsx.case.shapes import box

BOUNDARIES = [
    dwr.Boundary("dirichlet", where=lambda x: ufl.eq(x[0], 0), name="inlet"),
    dwr.Boundary("robin", where=lambda x: ufl.eq(x[0], 1), coefficient=3.0),
    dwr.Boundary("neumann"),
]
HEAT = dwr.Transport(density=0.8, diffusion=0.3)
CARRIED = dwr.Transport(diffusion=1e-3, velocity=[1.0, 0.4], reaction=0.5)
VARYING = dwr.Transport(
    density=lambda x, t: 1 + x[1],
    diffusion=[[2e-3, 1e-3], [1e-3, lambda x, t: 1e-3 * (1 + x[0] + t)]],
    velocity=[lambda x, t: 1 + t * x[1], lambda x, t: x[0] - 2 * t],
    reaction=lambda x, t: t + x[0],
)


def unit_box(*cells):
    return box([np.linspace(0, 1, count + 1) for count in cells])


def scramble(grid, seed, coarsen=False):
    """Refine each slab's mesh by a wave through space; with ``coarsen``, merge in its troughs."""
    random, marks = np.random.default_rng(seed), Marks(np.zeros(len(grid.slabs), dtype=int))
    for number, slab in enumerate(grid.slabs):
        wave, phase = random.normal(0, 5, grid.domain.dimension), random.uniform(0, 7)
        if grid.owns(slab):
            heights = np.sin(grid.live(slab).cells.corners.mean(axis=1) @ wave + phase)
            halvings = np.round(2.4 * heights).clip(min=None if coarsen else 0)
            marks.cells.append(CellMarks(range(number, number + 1), halvings, coarsen))
    dwr.refine(grid, marks)


def solved(grid):
    dwr.solve_primal(grid)
    dwr.solve_dual(grid)
    return dwr.estimate(grid)


def on_scrambled_grid(case, comm=None):
    """The estimate, and each slab's number of cells."""
    with dwr.create_grid(case, comm) as grid:
        scramble(grid, 0)
        scramble(grid, 1)
        return solved(grid), [slab.cells for slab in grid.slabs]


def on_first_grid(case):
    with dwr.create_grid(case) as grid:
        return solved(grid)
