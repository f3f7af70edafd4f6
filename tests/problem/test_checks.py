import numpy as np
import pytest
import ufl

from dwr_fenicsx import (
    Adapt,
    Ball,
    Boundary,
    Box,
    Case,
    Discretisation,
    Domain,
    Equation,
    Goal,
    Group,
    InputError,
    Problem,
    Time,
    Transport,
)
from dwr_fenicsx.case.shapes import box, lshape
from dwr_fenicsx.problem.checks import check_case

HALVES = [np.array([0, 0.5, 1])] * 2
_SQUARE = box(HALVES)
SQUARE = Domain(
    _SQUARE.points,
    _SQUARE.cells,
    {"sand": np.arange(4), "clay": np.arange(4, 8)},
    {"inlet": np.array([[0, 1], [1, 2]]), "seam": np.array([[3, 4], [4, 5]])},
)
APART = Domain(np.array([[0.0], [1], [2], [3]]), np.array([[0, 1], [2, 3]]))
DISC = Domain.ball([0, 0], 1)
FIXED = Boundary("dirichlet")


def check(**changes):
    parts = {"domain": SQUARE, "equation": Transport(), "goal": Goal("mean"), "time": Time()}
    return check_case(Case(Problem(**parts | changes)))


def equation(**fields):
    return {"equation": Transport(**fields)}


def region(condition, **more):
    return {"goal": Goal("mean", region=condition, **more)}


def point(*coordinates):
    return {"goal": Goal("point", point=coordinates)}


def boundaries(*entries):
    return {"boundaries": entries}


def own(more):
    """Stationary conduction with a further term."""
    form = Equation(lambda s: ufl.dot(ufl.grad(s.u), ufl.grad(s.v)) * s.dx + more(s))
    return {"time": None, "equation": form}


def left(x):
    return ufl.eq(x[0], 0)


def dip(x, t):
    return 1 - 2 * ufl.exp(-1e7 * ((x[0] - 0.31) ** 2 + (x[1] - 0.77) ** 2))


SOUND = {
    "zero on the axis": equation(density=lambda x, t: x[0], diffusion=lambda x, t: x[0] ** 2),
    "by group": equation(diffusion={"sand": 1e-6, "clay": [[2, 1], [1, 2]]}),
    "anisotropic": equation(diffusion=[[1e-20, 0], [0, 1e-4]]),
    "singular source": equation(source=lambda x, t: 1 / ufl.sqrt(x[0] * t)),
    "tiny box": region(Box([0.3, 0.3], [0.3 + 1e-8, 0.3 + 1e-8])),
    "tiny disc": region(Ball([0.123, 0.877], 1e-7)),
    "thin strip": region(Box([0.3, -1], [0.3 + 1e-7, 2])),
    "brief visit": region(Ball([lambda t: 1e5 * (t - 0.617), 0.5], 1e-3)),
    "group": region(Group("clay")),
    "rim of a disc": region(Ball([0.7, 0.7], 1e-3)) | {"domain": DISC},
    "corner": point(1, 1),
    "on the circle": point(0.6, 0.8) | {"domain": DISC},
    "flux by group": {"goal": Goal("flux", boundary="inlet")} | boundaries(FIXED),
    "value on its cells": boundaries(Boundary("dirichlet", {"sand": 1}, group="inlet")),
    "robin only": {"time": None} | boundaries(Boundary("robin", coefficient=1)),
    "reaction only": {"time": None} | equation(reaction={"sand": 0, "clay": 1}),
    "own reaction": own(lambda s: s.u * s.v * s.dx("clay")),
    "own robin term": own(lambda s: (s.u - 1) * s.v * s.ds),
    "own source": own(lambda s: ufl.conditional(s.inside("clay"), s.v, 0) * s.dx)
    | boundaries(FIXED),
}

BAD = [
    (equation(density=0), "equation.density: must be positive, but is 0"),
    (equation(density={"sand": 1, "clay": 0}), "equation.density: must be positive"),
    (equation(diffusion=lambda x, t: x[0] - 1e-4), "equation.diffusion: must be positive"),
    (equation(diffusion=lambda x, t: 0.99 - t), "equation.diffusion: .* and t = "),
    (equation(diffusion=dip), r"negative at \(0\.3"),
    (equation(diffusion=[[1, 0.5], [0, 1]]), "is not symmetric"),
    (equation(diffusion=[[1, 1], [1, 1]]), "is not positive definite"),
    (equation(diffusion=[[-1, 0], [0, -1]]), "is not positive definite"),
    (equation(diffusion=[1, 2]), "must be a scalar or a 2 by 2 matrix, not a vector of 2"),
    (equation(velocity=[1, 0, 0]), "equation.velocity: must be a vector of 2"),
    (equation(density={"sand": 1}), 'no value for the cell group "clay"'),
    (equation(density={"silt": 1}), 'no cell group "silt"; its cell groups are "sand", "clay"'),
    (equation(source=lambda x, t: ufl.ln(x[0] - 0.5)), "equation.source: has no finite value"),
    (equation(source=lambda x, t: x[2]), "equation.source: "),
    ({"initial": lambda x, t: x[0] / t + 1}, "equation.initial: has no finite value"),
    (boundaries(Boundary("robin", coefficient=-1)), "coefficient: must not be negative"),
    (boundaries(Boundary("fixed")), r"boundary\[0\].type: must be one of"),
    (boundaries(Boundary("dirichlet", where=lambda x: ufl.eq(x[0], 2))), "holds nowhere"),
    (boundaries(FIXED, Boundary("neumann", where=left)), r"boundary\[1\]: .*earlier entries"),
    (boundaries(Boundary("dirichlet", group="out")), 'facet groups are "inlet", "seam"'),
    (boundaries(Boundary("neumann", group="seam")), "inside the mesh"),
    ({"goal": Goal("flux", boundary="out")}, 'goal.boundary: .*"inlet", "seam"'),
    ({"goal": Goal("mean", window=(0.5, 1.5))}, "goal.window: .*outside"),
    ({"goal": Goal("mean", at=0)}, "goal.at: must be after the start"),
    ({"goal": Goal("l2_error", reference="exact")}, "goal.reference"),
    (point(0.5), "goal.point: must be a list of 2"),
    (point(1.001, 0.5), "goal.point: .*outside"),
    (point(0.6, 0.6) | {"domain": lshape(HALVES)}, "goal.point: .*outside"),
    (point(0.71, 0.71) | {"domain": DISC}, "goal.point: .*outside the ball"),
    (region(Box([1, 0], [2, 1])), "goal.region: it misses"),
    (region(Box([0.5, 0.5], [1, 1])) | {"domain": lshape(HALVES)}, "goal.region: it misses"),
    (region(Ball([0.8, 0.8], 0.1)) | {"domain": DISC}, "goal.region: it misses"),
    (region(lambda x, t: ufl.eq(x[0], 0.25)), "goal.region: it misses"),
    (region(Ball([lambda t: 4 * t, 0], 0.1), window=(0.5, 1)), "throughout its window"),
    (region(Group("silt")), "goal.region: the mesh has no cell group"),
    ({"time": None}, "singular"),
    (own(lambda s: -s.v * s.dx), "stationary problem is singular"),
    (own(lambda s: (s.u * s.v - 1) * s.dx), "each term must hold the test function"),
    (own(lambda s: s.v * s.v * s.dx), "s.v exactly once"),
    (own(lambda s: s.t * s.u * s.v * s.dx), "equation: depends on t"),
    ({"equation": Equation(lambda s: s.u * s.v)}, "must return one UFL form"),
    (
        {"equation": lambda s: s.v * s.dx},
        "equation: must be a dwr.Transport or dwr.System or dwr.Equation",
    ),
    ({"time": 1.0}, "time: must be a dwr.Time, not a float"),
    ({"boundaries": FIXED}, "boundaries: must be a list"),
    (boundaries(Boundary("dirichlet", where=lambda x: x[0] == 0)), "write == as ufl.eq"),
    ({"goal": Goal("mean", integrand=lambda u, x, t: u.dx(0, 0))}, "no other derivative"),
    ({"time": None} | boundaries(Boundary("robin", coefficient=0)), "singular"),
    ({"time": None, "domain": APART} | boundaries(Boundary("dirichlet", where=left)), "separate"),
    ({"time": None} | equation(source=lambda x, t: t) | boundaries(FIXED), "stationary"),
]


@pytest.mark.parametrize("changes", SOUND.values(), ids=SOUND)
def test_sound_cases_pass_without_notes(changes):
    assert check(**changes) == []


@pytest.mark.parametrize(("changes", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_cases_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        check(**changes)


def test_a_condition_may_end_inside_a_facet():
    assert check(boundaries=[Boundary("dirichlet", where=lambda x: ufl.lt(x[0], 0.7))]) == []


def test_units_do_not_matter():
    for scale, shift in ((1e-9, 0), (1e3, 5e6)):
        domain = Domain(SQUARE.points * scale + shift, SQUARE.cells)
        inside, outside = ([shift + scale * x, shift + scale * 0.4] for x in (0.999, 1.002))
        assert check(domain=domain, **region(Ball(inside, 1e-4 * scale))) == []
        assert check(domain=domain, **point(*inside)) == []
        for changes in (region(Ball(outside, 1e-3 * scale)), point(*outside)):
            with pytest.raises(InputError, match="goal"):
                check(domain=domain, **changes)


def test_settings_check_themselves():
    with pytest.raises(InputError, match=r"adapt\.tolerance: must be positive"):
        Adapt(tolerance=-1)
    with pytest.raises(InputError, match="must be a whole number"):
        Discretisation(space_degree=1.5)
