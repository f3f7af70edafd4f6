"""Run under mpirun by test_ranks.py: prints, as JSON, what must not depend on the ranks."""

import json

from mpi4py import MPI

import dolfinx
import ufl
from scrambled import BOUNDARIES, CARRIED, HEAT, VARYING, scramble, solved, unit_box

import dwr_fenicsx as dwr

COMM, TOLERANCE = MPI.COMM_WORLD, 0.06
PROBLEMS = {
    "moving box": (HEAT, dwr.Goal("l2_error", dwr.Box([lambda t: t / 2, 0.2], [0.8, 0.9])), 0),
    "point between ranks": (CARRIED, dwr.Goal("point", point=[0.5, 0.5], at=0.7), 1),
    "flux": (VARYING, dwr.Goal("flux", boundary="inlet", convective=True), 1),
}


def case(name, domain, solver, **adapt):
    equation, goal, r = PROBLEMS[name]
    problem = dwr.Problem(
        domain=domain,
        equation=equation,
        goal=goal,
        time=dwr.Time(slabs=2),
        boundaries=BOUNDARIES,
        exact=lambda x, t: ufl.sin(3 * x[0] + 2 * x[1] - 2 * t),
    )
    degrees = dwr.Discretisation(time_degree=r)
    return dwr.Case(problem, discretisation=degrees, solver=solver, adapt=dwr.Adapt(**adapt))


def figures(grid, solver):
    assert grid.group.size == solver.ranks_per_slab
    found = solved(grid)
    return {
        "figures": [found.value, found.error, found.time, found.space, found.data, found.bound],
        "sizes": [found.dofs, *(slab.cells for slab in grid.slabs)],
    }


def on_changing_meshes(name, solver):
    with dwr.create_grid(case(name, unit_box(2, 2), solver)) as grid:
        scramble(grid, 0)
        return figures(grid, solver)


def on_two_cells(name, solver):
    """Where three ranks share the mesh, one has no cell."""
    with dwr.create_grid(case(name, unit_box(1, 1), solver)) as grid:
        return figures(grid, solver)


def fixed(layout):
    """Ranks that share cores make each message slow, so only one rank runs every pairing."""
    runs = [
        (on_changing_meshes, "moving box", "amg"),
        (on_changing_meshes, "point between ranks", "direct"),
        (on_two_cells, "moving box", "direct"),
        (on_two_cells, "flux", "amg"),
    ]
    for grid, name, method in runs:
        for own in ("direct", "amg") if COMM.size == 1 else (method,):
            yield (
                f"{name} {grid.__name__}",
                grid(name, dwr.Solver(method=own, ranks_per_slab=layout)),
            )


def adaptive(layout):
    mesh = dolfinx.mesh.create_unit_square(COMM, 2, 2)
    solver = dwr.Solver(ranks_per_slab=layout)
    result = dwr.run(case("moving box", mesh, solver, tolerance=TOLERANCE, max_dofs=5e4))
    return {"status": result.status, "values": [loop.value for loop in result.loops]}


if __name__ == "__main__":
    layouts = sorted({1, COMM.size})
    rows = [row for layout in layouts for row in fixed(layout)]
    report = {"fixed": rows, "adaptive": [adaptive(n) for n in layouts]}
    everyones = COMM.gather(report)
    if COMM.rank == 0:
        print(json.dumps(everyones))
