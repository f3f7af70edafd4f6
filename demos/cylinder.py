"""Steady flow around a cylinder at a Reynolds number of 20: the DFG benchmark 2D-1.

    u . grad u - nu div grad u + grad p = 0,    div u = 0.

The force on the cylinder is the flux of momentum into it. The equation is scaled by 2 / (U^2 D), so
that this flux is the coefficient of drag or of lift.
"""

from pathlib import Path

from mpi4py import MPI

from basix.ufl import element
from ufl import div, dot, grad, inner

import dwr_fenicsx as dwr

VISCOSITY, MEAN_SPEED, DIAMETER, HEIGHT = 1e-3, 0.2, 0.1, 0.41
PUBLISHED = {"drag": 5.57953523384, "lift": 0.010618948146, "pressure difference": 0.11752016697}


def navier_stokes(s):
    (u, p), (v, q) = s.u, s.v
    momentum = dot(grad(u) * u, v) + VISCOSITY * inner(grad(u), grad(v)) - p * div(v)
    return 2 / (MEAN_SPEED**2 * DIAMETER) * (momentum - div(u) * q) * s.dx


def inflow(x, t):
    return [6 * MEAN_SPEED * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0]


force = {"boundary": "cylinder", "field": "u", "relative_tolerance": 9e-5}
pressure = {"field": "p", "tolerance": 5e-6}
problem = dwr.Problem(
    domain=dwr.read_mesh(Path(__file__).with_name("cylinder.geo")),
    equation=dwr.Equation(
        navier_stokes,
        {"u": element("P", "triangle", 4, shape=(2,)), "p": element("P", "triangle", 3)},
    ),
    boundaries=[
        dwr.Boundary("dirichlet", inflow, group="inlet", field="u"),
        dwr.Boundary("dirichlet", 0, group="walls", field="u"),
        dwr.Boundary("dirichlet", 0, group="cylinder", field="u"),
    ],
    goal=[
        dwr.Goal("flux", component=0, name="drag", **force),
        dwr.Goal("flux", component=1, name="lift", **force),
        dwr.Goal("point", point=[0.15, 0.2], name="front", **pressure),
        dwr.Goal("point", point=[0.25, 0.2], name="back", **pressure),
    ],
)
case = dwr.Case(problem, discretisation=dwr.Discretisation(stabilisation="none"), name="cylinder")
result = dwr.run(case, output="results/cylinder")
drag, lift, front, back = result.goals
found = [
    (drag.value, drag.bound),
    (lift.value, lift.bound),
    (front.value - back.value, front.bound + back.bound),
]
for (name, published), (value, bound) in zip(PUBLISHED.items(), found, strict=True):
    if MPI.COMM_WORLD.rank == 0:
        print(f"{name}: {value:.9g} ± {bound:.1e}; published: {published}")
    assert abs(value - published) <= bound <= 1e-4 * published
assert result.status == "converged"
