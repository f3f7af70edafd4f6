"""Air in a square cavity, between a hot wall and a cold one, after Boussinesq:

    u . grad u - Pr div grad u + grad p = Ra Pr T e_y,    div u = 0,    u . grad T - div grad T = 0.

The mean Nusselt number is the heat that leaves through the cold wall. The pressure is fixed only up
to a constant. Give the Rayleigh number, 1e4, 1e5 or 1e6, as an argument.
"""

import sys

from mpi4py import MPI

import dolfinx
from basix.ufl import element
from ufl import div, dot, eq, grad, inner

import dwr_fenicsx as dwr

PRANDTL, RAYLEIGH = 0.71, float(sys.argv[1]) if sys.argv[1:] else 1e4
PUBLISHED = {1e4: 2.2448, 1e5: 4.5216, 1e6: 8.8252}


def boussinesq(s):
    (u, p, T), (v, q, w) = s.u, s.v
    momentum = dot(grad(u) * u, v) + PRANDTL * inner(grad(u), grad(v)) - p * div(v)
    heat = dot(u, grad(T)) * w + dot(grad(T), grad(w))
    return (momentum - RAYLEIGH * PRANDTL * T * v[1] - div(u) * q + heat) * s.dx


elements = {
    "u": element("P", "triangle", 3, shape=(2,)),
    "p": element("P", "triangle", 2),
    "T": element("P", "triangle", 3),
}
problem = dwr.Problem(
    domain=dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 6, 6),
    equation=dwr.Equation(boussinesq, elements),
    boundaries=[
        dwr.Boundary("dirichlet", 0, field="u"),
        dwr.Boundary("dirichlet", 0.5, lambda x: eq(x[0], 0), field="T"),
        dwr.Boundary("dirichlet", -0.5, lambda x: eq(x[0], 1), field="T", name="cold"),
    ],
    goal=dwr.Goal("flux", boundary="cold"),
)
smooth = dwr.Discretisation(stabilisation="none")
case = dwr.Case(
    problem, discretisation=smooth, adapt=dwr.Adapt(tolerance=2e-4), name="heated_cavity"
)
result = dwr.run(case, output="results/heated_cavity")
bound = result.goals[0].bound
if MPI.COMM_WORLD.rank == 0:
    print(f"Nusselt number: {result.value:.5f} ± {bound:.1e}; published: {PUBLISHED.get(RAYLEIGH)}")
assert result.status == "converged"
assert (
    abs(PUBLISHED.get(RAYLEIGH, result.value) - result.value) <= bound + 5e-5
)  # it has 4 decimals
