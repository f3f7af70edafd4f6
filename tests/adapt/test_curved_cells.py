"""On curved cells the answer is that of the true part, at the full order, wherever it is shown."""

import json
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from shells import pipe, polar, sector

import dwr_fenicsx as dwr

FLUX = dwr.Goal("flux", boundary="skin")
THROUGH = {2: np.pi / 2 / np.log(2), 3: np.pi * np.sin(0.5)}


def assert_inside(result, *truths):
    assert result.status == "converged", result.reason
    for own, truth in zip(result.goals, truths, strict=True):
        assert abs(own.value - truth) <= own.bound <= own.tolerance, own


def area(function):
    mesh = function.function_space.mesh
    return mesh.comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(mesh))))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_flux_keeps_twice_the_degree_as_its_order(degree):
    case = replace(pipe(sector(), FLUX, degree), adapt=dwr.Adapt(marking="uniform", loops=4))
    before, last = dwr.run(case).loops[-2:]
    errors = [THROUGH[2] - loop.value for loop in (before, last)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree, abs=0.25)
    assert last.estimate == pytest.approx(errors[1], rel=0.05)


def test_a_spherical_shell():
    assert_inside(dwr.run(pipe(sector(3, 6), FLUX, tolerance=1e-3)), THROUGH[3])


def test_goals_of_every_kind_take_true_coordinates():
    bulge = 1.999 * np.array([np.cos(0.26), np.sin(0.26)])  # outside the straight mesh
    goals = [
        dwr.Goal("point", point=bulge, name="beyond the chord"),
        dwr.Goal("integral", boundary="seam", name="on the seam"),
        dwr.Goal("flux", boundary="seam", leaving="inner", name="across", tolerance=2e-3),
        dwr.Goal("integral", dwr.Ball([0, 0], 1.25), integrand=lambda u, x, t: x[0], name="cut"),
        dwr.Goal("max", integrand=lambda u, x, t: x[0] + x[1] - u, name="corner"),
    ]
    result = dwr.run(pipe(sector(), goals, tolerance=1e-4))
    along = 0.75 * np.pi * np.log2(2 / 1.5)
    assert_inside(result, np.log2(2 / 1.999), along, THROUGH[2], (1.25**3 - 1) / 3, 8**0.5)
    assert result.goals[-1].where == pytest.approx([2**0.5] * 2, abs=1e-2)


def test_a_point_in_the_mesh_but_not_in_the_part_is_refused():
    point = 0.99 * np.array([np.cos(0.26), np.sin(0.26)])
    with pytest.raises(dwr.InputError, match="outside"):
        dwr.run(pipe(sector(), dwr.Goal("point", point=point)))


def test_a_point_on_the_circle_counts_as_on_its_parabolas():
    angles, radii = (0.1, 0.4), (1, 2)
    points = [polar(np.array([radius, angle])) for radius in radii for angle in angles]
    goals = [dwr.Goal("point", point=own, name=str(own)) for own in points]
    result = dwr.run(pipe(sector(degree=2, cells=(2, 4)), goals, tolerance=1e-3))
    assert [own.value for own in result.goals] == pytest.approx([1, 1, 0, 0], abs=1e-3)


def test_a_ring_about_an_axis_is_a_spherical_shell():
    assert_inside(
        dwr.run(pipe(replace(sector(), symmetry="axial"), FLUX, tolerance=1e-3)), 4 * np.pi
    )


def test_a_nonlinear_equation_in_time_with_a_natural_boundary():
    def exact(x, t):
        return 1 + t * ufl.sin(x[0] + 2 * x[1])

    def form(s):
        u, v, x, t = s.u, s.v, s.x, s.t
        source = ufl.sin(x[0] + 2 * x[1]) - ufl.div(exact(x, t) * ufl.grad(exact(x, t)))
        return (s.du_dt * v + u * ufl.dot(ufl.grad(u), ufl.grad(v)) - source * v) * s.dx

    sides = [dwr.Boundary("dirichlet", group="bore"), dwr.Boundary("robin", coefficient=2)]
    case = pipe(
        sector(),
        dwr.Goal("mean", at=0.3),
        equation=dwr.Equation(form),
        boundaries=sides,
        exact=exact,
        time=dwr.Time(end=0.3, slabs=2),
    )
    result = dwr.run(
        replace(case, discretisation=dwr.Discretisation(space_degree=2, time_degree=1))
    )
    assert result.status == "converged"
    assert abs(result.error) <= result.goals[0].bound <= 1e-5


def test_the_gap_to_the_true_surface_is_in_the_error_bar():
    loose = sector(degree=2, cells=(2, 2))
    ends = loose.points[loose.facet_groups["skin"]]
    along = np.linspace(0, 1, 41)[:, None, None]
    gap = np.abs(
        np.linalg.norm(loose.place(along * ends[:, 0] + (1 - along) * ends[:, 1]), axis=2) - 2
    ).max()
    blind = dwr.run(pipe(sector(degree=2, cells=(2, 2)), FLUX, 3, 1e-7))
    assert abs(blind.value - THROUGH[2]) > blind.goals[0].bound
    result = dwr.run(pipe(sector(degree=2, cells=(2, 2), gap=gap), FLUX, 3, 1e-7))
    assert (result.status, "mesh.size" in result.reason) == ("limit", True)
    assert abs(result.value - THROUGH[2]) <= result.goals[0].bound


def test_every_output_keeps_the_shape(tmp_path):
    result = dwr.run(pipe(sector(), FLUX, tolerance=1e-3), output=tmp_path)
    for own in (result, dwr.load_result(tmp_path)):
        u = own.solution()
        radii = np.linalg.norm(u.function_space.tabulate_dof_coordinates(), axis=1)
        assert area(u) == pytest.approx(0.75 * np.pi, rel=1e-6)
        assert u.x.array == pytest.approx(np.log2(2 / radii), abs=2e-3)
    frame = meshio.read(max(tmp_path.glob("fields/*/primal*.vtu")))
    radii = np.linalg.norm(frame.points, axis=1)
    assert (radii.min(), radii.max()) == pytest.approx((1, 2), abs=1e-8)
    assert frame.point_data["u"].ravel() == pytest.approx(np.log2(2 / radii), abs=2e-3)


def test_another_shape_is_another_problem(tmp_path):
    dwr.run(pipe(sector(), FLUX, tolerance=1e-2), output=tmp_path)
    assert_inside(dwr.run(pipe(sector(), FLUX), output=tmp_path, resume=True), THROUGH[2])
    with pytest.raises(dwr.InputError, match="the curved cells"):
        dwr.run(pipe(sector(degree=3), FLUX), output=tmp_path, resume=True)


def test_a_dolfinx_mesh_of_higher_order_keeps_its_shape():
    plain = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[1, 0], [2, np.pi / 2]], [2, 4])
    space = dolfinx.fem.functionspace(plain, ("Lagrange", 4))
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 4, shape=(2,)))
    nodes = polar(space.tabulate_dof_coordinates()[:, :2])
    mesh = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, space.dofmap.list.astype(np.int64), element, nodes
    )
    held = [
        dwr.Boundary("dirichlet", 1, where=lambda x: ufl.lt(ufl.dot(x, x), 1.001)),
        dwr.Boundary("dirichlet", 0, where=lambda x: ufl.gt(ufl.dot(x, x), 3.999), name="skin"),
    ]
    assert_inside(dwr.run(pipe(mesh, FLUX, boundaries=held)), THROUGH[2])


def test_three_ranks_give_the_same(mpirun, tmp_path):
    script = """
        from mpi4py import MPI
        import json, dolfinx, ufl
        from dataclasses import replace
        from shells import pipe, sector
        import dwr_fenicsx as dwr

        held = [dwr.Boundary("dirichlet", 1, group="seam"), dwr.Boundary("dirichlet", 0)]
        sides = ("inner", None)
        goals = [dwr.Goal("flux", boundary="seam", leaving=own, name=str(own)) for own in sides]
        case = replace(pipe(sector(), goals, boundaries=held), adapt=dwr.Adapt(loops=3))
        case = replace(case, solver=dwr.Solver(ranks_per_slab=MPI.COMM_WORLD.size))
        result = dwr.run(case, output="out")
        form = dolfinx.fem.form(dwr.load_result("out").solution() * ufl.dx)
        whole = MPI.COMM_WORLD.allreduce(dolfinx.fem.assemble_scalar(form))
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps([whole, *(own.value for own in result.goals)]))
    """
    paths = {"PYTHONPATH": f"{Path(__file__).parents[1]}:{Path(__file__).parents[2]}"}
    one, three = (json.loads(mpirun(n, script, env=paths).stdout) for n in (1, 3))
    assert three == pytest.approx(one, rel=1e-8)
