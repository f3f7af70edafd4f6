"""Problems as programs for release 0.1.0 state them. data/format_1_terms.json has their digests."""

import numpy as np
import ufl

import dwr_fenicsx as dwr

SQUARE = dwr.Domain(
    np.array([[0, 0], [1, 0], [0, 1], [1, 1.0]]),
    np.array([[0, 1, 3], [0, 2, 3]]),
    {"a": np.array([0]), "b": np.array([1])},
)
WALLS = [
    dwr.Boundary("dirichlet", where=lambda x: ufl.eq(x[0], 0), name="inlet"),
    dwr.Boundary("robin", 2.0, where=lambda x: ufl.eq(x[0], 1), coefficient=lambda x, t: 3 + x[1]),
    dwr.Boundary("neumann"),
]
VARYING = dwr.Transport(
    density=lambda x, t: 2 + x[1],
    diffusion=[[2.0, 1.0], [1.0, lambda x, t: 3 + x[0] + t]],
    velocity=[lambda x, t: 1 + t * x[1], 0.5],
    reaction=lambda x, t: t + x[0],
)


def wave(x, t):
    return ufl.sin(x[0] + t) * ufl.exp(x[1])


def cylinder(s):
    inside = s.du_dt * s.v + ufl.dot(ufl.grad(s.u) + s.u * s.x, ufl.grad(s.v)) - 4 * s.v
    return inside * s.x[0] * s.dx + 2 * s.u * s.v * s.ds("inlet") + s.u * s.v * s.dx("a")


PROBLEMS = {
    name: dwr.Problem(
        **{"domain": SQUARE, "time": dwr.Time(), "boundaries": WALLS, "goal": dwr.Goal("mean")}
        | own
    )
    for name, own in {
        "derived": {"equation": VARYING, "exact": wave, "goal": dwr.Goal("l2_error")},
        "heat": {"equation": dwr.Transport(diffusion=0.5), "exact": wave},
        "groups": {
            "equation": dwr.Transport(diffusion={"a": 1, "b": 4}, source=wave),
            "initial": 1.5,
            "goal": dwr.Goal("flux", boundary="inlet", at=0.5),
        },
        "own form": {
            "equation": dwr.Equation(cylinder),
            "goal": dwr.Goal(
                "integral", dwr.Ball([0.5, 0.5], 0.2), integrand=lambda u, x, t: x[0] * u**2
            ),
        },
        "stationary": {
            "equation": dwr.Transport(source=1.0),
            "time": None,
            "goal": dwr.Goal("point", point=[0.5, 0.5]),
        },
        "ball": {
            "equation": VARYING,
            "domain": dwr.Domain.ball([0, 0], 1),
            "boundaries": [dwr.Boundary("neumann")],
            "exact": wave,
        },
    }.items()
}
