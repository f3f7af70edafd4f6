"""Checks of the time interval, the boundary entries and the goal that need no mesh."""

import math
from dataclasses import fields

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.equation import Boundary
from dwr_fenicsx.problem.goal import Goal
from dwr_fenicsx.problem.problem import Problem, Time
from dwr_fenicsx.problem.values import (
    require_choice,
    require_number,
    require_positive,
    require_whole,
)

MAX_SLABS = 100_000
BOUNDARY_TYPES = ("dirichlet", "neumann", "robin")
GOAL_KEYS = {
    "l2_error": ("region", "reference", "weight"),
    "integral": ("region", "integrand"),
    "mean": ("region", "integrand"),
    "point": ("point",),
    "flux": ("boundary", "convective"),
}
"""The keys of each type of goal, beside window and at."""


def first_slabs(time: Time | None) -> int:
    """How many slabs the first grid is asked to have."""
    if time is None:
        return 1
    if time.step is None:
        return time.slabs
    return max(math.ceil(min((time.end - time.start) / time.step, 1e18) - 1e-9), 1)


def check_time(time: Time) -> None:
    require_number("time.start", time.start, -1e100, 1e100)
    require_number("time.end", time.end, -1e100, 1e100)
    if time.end <= time.start:
        raise InputError("time.end", f"must be after the start, {time.start:g}, not {time.end:g}")
    require_whole("time.slabs", time.slabs, 1)
    if time.step is not None:
        require_positive("time.step", time.step)
    key, slabs = "time.slabs" if time.step is None else "time.step", first_slabs(time)
    if slabs > MAX_SLABS:
        raise InputError(
            key, f"the first grid would have {slabs:.6g} slabs; the limit is {MAX_SLABS:,}"
        )
    if (time.end - time.start) / slabs <= 1e-12 * max(abs(time.start), abs(time.end), 1e-88):
        raise InputError(key, "slabs this short are lost to rounding; shift or rescale the time")


def check_records(problem: Problem) -> None:
    """Refuses values out of range, and keys that make no sense together."""
    if problem.time:
        check_time(problem.time)
    else:
        timed = {
            "equation.initial": problem.initial,
            "goal.window": problem.goal.window,
            "goal.at": problem.goal.at,
        }
        for key, value in timed.items():
            if value is not None:
                raise InputError(key, "has no meaning in a stationary problem; add [time]")
    for number, boundary in enumerate(problem.boundaries):
        _check_boundary(f"boundary[{number}]", boundary)
    _check_goal(problem.goal, problem.exact is not None)
    _check_window(problem.goal, *problem.interval)


def _check_boundary(key: str, boundary: Boundary) -> None:
    require_choice(f"{key}.type", boundary.type, BOUNDARY_TYPES)
    if boundary.type == "robin" and boundary.coefficient is None:
        raise InputError(f"{key}.coefficient", "a robin boundary needs this key")
    if boundary.type != "robin" and boundary.coefficient is not None:
        raise InputError(f"{key}.coefficient", f"is for robin boundaries, not {boundary.type} ones")


def _check_goal(goal: Goal, has_exact: bool) -> None:
    require_choice("goal.type", goal.type, GOAL_KEYS)
    for field in fields(goal):
        users = [kind for kind, keys in GOAL_KEYS.items() if field.name in keys]
        value = getattr(goal, field.name)
        given = value is not None if field.default is None else value != field.default
        if users and given and goal.type not in users:
            cause = f'has no meaning for type "{goal.type}"; it is for {", ".join(users)}'
            raise InputError(f"goal.{field.name}", cause)
    needed = {"point": "point", "flux": "boundary"}.get(goal.type)
    if needed and getattr(goal, needed) is None:
        raise InputError(f"goal.{needed}", f"a {goal.type} goal needs this key")
    require_positive("goal.weight", goal.weight)
    if goal.reference is not None:
        require_choice("goal.reference", goal.reference, ("exact", "computed"))
    if goal.reference == "exact" and not has_exact:
        raise InputError("goal.reference", 'is "exact", but equation.exact is not given')


def _check_window(goal: Goal, start: float, end: float) -> None:
    interval = f"the time interval [{start:.15g}, {end:.15g}]"
    if goal.at is not None:
        if goal.window is not None:
            raise InputError("goal.at", "give either at or window, not both")
        require_number("goal.at", goal.at)
        if goal.at == start:
            raise InputError("goal.at", "must be after the start, where u is the initial value")
        if not start < goal.at <= end:
            raise InputError("goal.at", f"{goal.at:.15g} is outside {interval}")
    if goal.window is not None:
        if len(goal.window) != 2:
            raise InputError("goal.window", "must be two times: a start and an end")
        first, last = goal.window
        require_number("goal.window", first)
        require_number("goal.window", last)
        if first >= last:
            raise InputError("goal.window", "must end after it starts; for one instant, use at")
        if first < start or last > end:
            raise InputError(
                "goal.window", f"[{first:.15g}, {last:.15g}] reaches outside {interval}"
            )
