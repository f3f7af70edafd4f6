"""Nonlinear equations: known answers, identities, and what happens when Newton's method fails."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from scipy import special
from scrambled import BOUNDARIES, on_scrambled_grid, solved, unit_box
from ufl import dot, grad

import dwr_fenicsx as dwr

ROD = """
    mesh = { cells = [4] }
    boundary = [{ type = "dirichlet" }]
    goal = { type = "point", point = [0.5] }
    discretisation = { space_degree = 2, time_degree = 1 }
    adapt = { tolerance = 1e-5 }
"""
STIFF = dwr.Transport(
    storage=lambda u, x, t: u + u**3 / 5,
    diffusion=lambda u, x, t: 0.3 + u**2 / 10,
    source=None,
)
BURGERS = dwr.Transport(diffusion=1e-3, velocity=[lambda u, x, t: u, 0.4])


def wave(x, t):
    return 1 + ufl.sin(x[0] + t) * ufl.cos(x[1]) / 2


def case_of(equation, p=1, r=0, cells=3, slabs=3, goal=None):
    problem = dwr.Problem(
        domain=unit_box(cells, cells),
        equation=equation,
        goal=goal or dwr.Goal("mean", at=1),
        time=dwr.Time(slabs=slabs),
        boundaries=BOUNDARIES,
        exact=wave,
    )
    return dwr.Case(problem, discretisation=dwr.Discretisation(space_degree=p, time_degree=r))


@pytest.mark.parametrize(("equation", "p", "r"), [(STIFF, 1, 0), (STIFF, 2, 2), (BURGERS, 1, 1)])
def test_the_estimate_and_orthogonality_across_changing_meshes(equation, p, r):
    found, cells = on_scrambled_grid(case_of(equation, p, r, slabs=8))
    assert len(set(cells)) > 1
    assert abs(found.total - found.error) < 0.1 * found.bound
    assert abs(found.data) < 0.05 * found.bound


@pytest.mark.parametrize("count", [1, 2])
def test_the_square_of_the_gradients_error_is_estimated(count):
    """It is as large as the rest, for the dual's estimate and for the reference's."""
    equation = dwr.Transport(diffusion=lambda u, x, t: 1 + dot(grad(u), grad(u)))
    goals = [
        dwr.Goal("mean", name="mean"),
        dwr.Goal("mean", name="energy", integrand=lambda u, x, t: u.dx(0) ** 2),
    ]
    problem = dwr.Problem(
        domain=unit_box(32),
        equation=equation,
        goal=goals[:count],
        boundaries=[dwr.Boundary("dirichlet")],
        exact=lambda x, t: ufl.exp(x[0]),
    )
    for own in dwr.run(dwr.Case(problem, adapt=dwr.Adapt(loops=1))).goals:
        assert own.estimate == pytest.approx(own.error, rel=0.02)


@pytest.mark.parametrize("p", [1, 3])
def test_the_order_in_space_and_time(p):
    errors = []
    for count in (3, 6):
        with dwr.create_grid(case_of(STIFF, p, p, count, count, dwr.Goal("l2_error"))) as grid:
            errors.append(solved(grid).value)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(p + 1, abs=0.25)


@pytest.mark.parametrize("r", [0, 1])
def test_the_indicators_add_up_to_the_space_part(r):
    with dwr.create_grid(case_of(STIFF, r=r)) as grid:
        found = solved(grid)
        assert sum(slab.indicators.sum() for slab in grid.slabs) == pytest.approx(
            found.space, rel=0.02
        )


@pytest.mark.parametrize(
    "stored",
    [
        'storage="u + 5*min(max(100*(u - 0.3), 0), 1)"',
        'density="1 + 5e3/sqrt(pi)*exp(-(1e3*(u - 0.3))^2)"',
    ],
)
def test_no_latent_heat_is_stepped_over(run_case, stored):
    """One slab passes through all of it."""
    changes = (
        "time={slabs=1}",
        "boundary=[]",
        f"equation={{{stored}, source=7}}",
        "goal.at=1",
        "adapt.loops=1",
    )
    result = run_case(ROD, *changes)
    assert result.value == pytest.approx(2, rel=1e-7)
    assert (result.balance[0].stored, result.balance[0].sources) == pytest.approx((7, 7))


def test_storage_is_conserved_across_changing_meshes():
    def enthalpy(u, x, t):
        return u + u**3

    problem = dwr.Problem(
        domain=unit_box(3, 3),
        equation=dwr.Transport(storage=enthalpy, diffusion=0.01),
        goal=dwr.Goal("integral", integrand=enthalpy, at=1),
        time=dwr.Time(),
        initial=lambda x, t: x[0] + x[1],
    )
    assert on_scrambled_grid(problem)[0].value == pytest.approx(2.5, rel=1e-9)


def test_a_first_guess_chooses_among_solutions(meets):
    for theta, guess in [(1.5171645990507544, "0"), (10.938702772122107, "4*sin(pi*x)")]:
        meets(
            2 * np.log(np.cosh(theta / 4)), ROD, f'equation={{source="exp(u)", initial="{guess}"}}'
        )


def test_a_singular_jacobian_at_zero_does_not_choose_a_negative_root(meets):
    radiating = 'boundary=[{type="neumann", value="-u^4"}]'
    meets(2 + 4 / 31, ROD, radiating, "equation={source=32, diffusion=31}", "mesh.cells=[3]")


def test_dirichlet_values_come_in_through_the_first_step(meets):
    held = 'boundary=[{type="dirichlet", value="8*x"}]'
    meets(np.log((1 + np.exp(8)) / 2), ROD, held, 'equation={diffusion="exp(u)"}')


def test_a_slab_without_a_solution_is_halved(meets):
    changes = "time={slabs=1, end=0.9}", "boundary=[]", "goal.at=0.9", "adapt.tolerance=1e-2"
    result = meets(10, ROD, *changes, 'equation={source="u^2", initial=1}')
    assert result.loops[0].slabs > 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            ['equation={source="4*exp(u)"}'],
            r"Newton's method found no solution: continuation stopped \d\d.*may have none",
        ),
        (
            ["time={end=2}", "boundary=[]", 'equation={source="u^2", initial=1}'],
            r"Newton.* at t = (0\.99|1)",
        ),
        (
            ["time={}", 'equation={diffusion="1 - u", source=9}'],
            r"equation.diffusion is negative .* at \(0\.\d+\) and t = 0\.\d+, where u = \d",
        ),
        (
            ['boundary=[{type="dirichlet", value="2*x"}]', 'equation={diffusion="sqrt(1 - u)"}'],
            r"equation.diffusion is not finite at \(.*where u = ",
        ),
    ],
    ids=["past its limit", "blow-up", "negative", "not finite"],
)
def test_a_problem_without_a_solution_says_where_it_stopped(run_case, changes, words):
    with pytest.raises(dwr.RunError, match=words):
        run_case(ROD, *changes)


def test_a_front_that_dips_below_zero_is_no_fault(meets):
    mound = 'equation={diffusion="2*u", initial="max(1 - x^2, 0)/12"}'
    changes = "mesh.upper=[2]", "time={start=1, end=2}", "boundary=[]", "goal.at=2"
    meets((2 ** (-1 / 3) - 0.125) / 12, ROD, mound, *changes)


def test_editing_numbers_compiles_nothing(run_case, tmp_path, monkeypatch):
    monkeypatch.setenv("DWR_FENICSX_CACHE", str(tmp_path / "cache"))
    values = set()
    for a, b in ((1, 1), (0.3, 2.5)):
        equation = (
            f'equation={{diffusion="{a} + {b}*u", source="{b}*exp({a}*u)", density="{b} + u"}}'
        )
        values.add(run_case(ROD, equation, "time={}", "adapt.loops=1").value)
    assert (len(values), len(list((tmp_path / "cache").iterdir()))) == (2, 1)


def own_form(form, mesh, **more):
    walls = [dwr.Boundary("dirichlet", 0.0, where=lambda x: ufl.eq(x[0], 0))]
    problem = dwr.Problem(
        domain=mesh, equation=dwr.Equation(form), boundaries=walls, goal=dwr.Goal("mean"), **more
    )
    degrees = dwr.Discretisation(space_degree=2, time_degree=1)
    result = dwr.run(dwr.Case(problem, discretisation=degrees, adapt=dwr.Adapt(tolerance=1e-5)))
    assert result.status == "converged"
    return result


def test_data_times_the_gradient_of_v():
    def form(s):
        return dot(grad(s.u) - ufl.as_vector([ufl.exp(-(s.x[0] ** 2)), 0]), grad(s.v)) * s.dx

    result = own_form(form, unit_box(2, 2))
    exact = np.sqrt(np.pi) / 2 * special.erf(1) + (np.exp(-1) - 1) / 2
    assert abs(result.value - exact) <= result.goals[0].bound


def test_a_velocity_from_another_solver():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
    flow = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 2, (2,))))
    flow.interpolate(lambda x: np.array([1 + x[1] ** 2, x[0]]))

    def carried(velocity):
        return own_form(
            lambda s: (dot(grad(s.u), grad(s.v)) + (dot(velocity(s), grad(s.u)) - 1) * s.v) * s.dx,
            mesh,
        )

    given, written = (
        carried(lambda s: flow),
        carried(lambda s: ufl.as_vector([1 + s.x[1] ** 2, s.x[0]])),
    )
    assert given.corrected == pytest.approx(written.corrected, abs=1e-6)


def test_a_rate_under_a_gradient():
    """The first mode of u_t - u_xxt = u_xx decays at the rate k^2 / (1 + k^2)."""

    def form(s):
        return (s.du_dt * s.v + dot(grad(s.du_dt + s.u), grad(s.v))) * s.dx

    walls = [dwr.Boundary("neumann")]
    problem = dwr.Problem(
        domain=unit_box(4),
        equation=dwr.Equation(form),
        boundaries=walls,
        time=dwr.Time(),
        initial=lambda x, t: ufl.cos(np.pi * x[0]),
        goal=dwr.Goal("point", point=[0], at=1),
    )
    degrees = dwr.Discretisation(space_degree=2, time_degree=1)
    result = dwr.run(dwr.Case(problem, discretisation=degrees, adapt=dwr.Adapt(tolerance=1e-5)))
    rate = np.pi**2 / (1 + np.pi**2)
    assert abs(result.value - np.exp(-rate)) <= result.goals[0].bound <= 1e-5
