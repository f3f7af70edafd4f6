"""A layer of saturated clay settles under a sudden load, after Biot:

    -div(stress(u) - p I) = 0,    d/dt div u - div(permeability grad p) = 0.

The displacement u is held at the bottom and slides along the sides. Water drains through the top.
Terzaghi's series gives the pressure at the bottom, and the settlement.
"""

from mpi4py import MPI

import dolfinx
import numpy as np
from basix.ufl import element
from ufl import Identity, Or, div, dot, eq, grad, inner, sym

import dwr_fenicsx as dwr

LAME, SHEAR, PERMEABILITY, LOAD, END = 6e6, 2e6, 1e-11, 1e5, 3000.0


def biot(s):
    (u, p), (v, q) = s.u, s.v
    stress = 2 * SHEAR * sym(grad(u)) + (LAME * div(u) - p) * Identity(2)
    water = s.dt(div(u)) * q + PERMEABILITY * dot(grad(p), grad(q))
    return (inner(stress, grad(v)) + water) * s.dx


def top(x):
    return eq(x[1], 1)


problem = dwr.Problem(
    domain=dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2),
    time=dwr.Time(end=END),
    equation=dwr.Equation(
        biot, {"u": element("P", "triangle", 3, shape=(2,)), "p": element("P", "triangle", 2)}
    ),
    boundaries=[
        dwr.Boundary("neumann", [0, -LOAD], top, field="u"),
        dwr.Boundary("dirichlet", 0, lambda x: eq(x[1], 0), field="u"),
        dwr.Boundary(
            "dirichlet", 0, lambda x: Or(eq(x[0], 0), eq(x[0], 1)), field="u", component=0
        ),
        dwr.Boundary("dirichlet", 0, top, field="p"),
    ],
    goal=[
        dwr.Goal("point", name="pressure", field="p", point=[0.5, 0], at=END),
        dwr.Goal("point", name="settlement", field="u", component=1, point=[0.5, 1], at=END),
    ],
)
settings = {
    "discretisation": dwr.Discretisation(time_degree=1),
    "adapt": dwr.Adapt(relative_tolerance=1e-4),
}
result = dwr.run(dwr.Case(problem, **settings))

stiffness, k = LAME + 2 * SHEAR, np.pi * np.arange(0.5, 50)
decay = np.exp(-(k**2) * PERMEABILITY * stiffness * END)
series = LOAD * (2 / k * np.sin(k)) @ decay, -LOAD / stiffness * (1 - 2 / k**2 @ decay)
for answer, exact in zip(result.goals, series, strict=True):
    if MPI.COMM_WORLD.rank == 0:
        print(f"{answer.name}: {answer.value:.7g} ± {answer.bound:.1e}; Terzaghi has {exact:.7g}")
    assert result.status == "converged" and abs(exact - answer.value) <= answer.bound
