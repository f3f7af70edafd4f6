"""How far an estimate can be trusted, judged by the loops before it.

The estimate compares two degrees on one grid. Where neither resolves the solution, as at a
singularity or in a thin layer, it sees only a share of the error. The corrected value then keeps
moving from loop to loop, and that shows the rest.
"""

from math import inf, sqrt

from dwr_fenicsx.history import Loop
from dwr_fenicsx.solve.model import Model

SAFETY = 0.7
"""An estimate must be below this share of the tolerance, and what it misses below the rest."""
_FALLEN, _GROWN, _SLOWEST = 0.8, 1.3, 0.9


def knows_error(model: Model) -> bool:
    return model.goal.type == "l2_error" and not model.needs_reference


def allowed(model: Model, loops: list[Loop]) -> float:
    """The largest bound with which the last loop may meet its tolerance."""
    tolerance, low, high = loops[-1].tolerance or 0.0, model.low, model.high
    if knows_error(model):
        return tolerance
    most, is_norm = SAFETY * tolerance, model.goal.type == "l2_error"
    if model.convection_dominates:
        # On a layer that the grid smears, the bound stays small and level, whatever the error.
        fall = 0.3 if is_norm else 0.1
        most = min(most, max(fall * max(loop.bound for loop in loops), fall**2 * most))
    # Of the error at an unresolved jump, the higher degree sees this share; in a norm, its root.
    seen = 1 - low.degree / high.degree
    if is_norm:
        seen = seen if model.stationary else min(seen, 1 / high.modes)
        return most * min(1.2 * sqrt(seen), 1)
    return most * min(2 * seen, 1) if model.convection_dominates else most


def witness(loops: list[Loop]) -> Loop | None:
    """The latest loop that can confirm the last: one that was clearly less accurate.

    It must differ in time and in space, wherever that part of the error matters. Only a bound that
    is mere noise need not fall, if the grid has grown.
    """
    last = loops[-1]
    noise = last.bound <= 1e-6 * (last.tolerance or 0.0) + 1e-10 * abs(last.value)
    matters = 0.2 * (last.tolerance or inf)
    for loop in loops[-2::-1]:
        same_slabs = loop.slabs == last.slabs
        same_cells = loop.dofs * last.slabs == last.dofs * loop.slabs
        if same_slabs and abs(last.estimate_time) > matters:
            continue
        if same_cells and abs(last.estimate_space) > matters:
            continue
        if last.bound < _FALLEN * loop.bound or (noise and last.dofs > _GROWN * loop.dofs):
            return loop
    return None


def drift(loops: list[Loop]) -> float:
    """How far the corrected value has moved since the witness."""
    earlier = witness(loops)
    return abs((loops[-1].corrected or 0.0) - (earlier.corrected or 0.0)) if earlier else inf


def unseen(loops: list[Loop]) -> float:
    """The error of the corrected value, if it falls no faster than the bound."""
    last, earlier = loops[-1], witness(loops)
    fallen = earlier and last.bound < _SLOWEST * earlier.bound
    ratio = last.bound / earlier.bound if earlier and fallen else _SLOWEST
    return drift(loops) * ratio / (1 - ratio)
