"""The tables that state the problem: [time], [equation], [[boundary]] and [goal]."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dwr_fenicsx.case.fields import FieldReader
from dwr_fenicsx.case.formula import Formula
from dwr_fenicsx.case.mesh_table import MeshPlan, read_mesh_table
from dwr_fenicsx.case.table import REQUIRED, Table, flag, label, list_of
from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.checks.records import BOUNDARY_TYPES, GOAL_KEYS, check_time, first_slabs
from dwr_fenicsx.problem.equation import Boundary, Transport
from dwr_fenicsx.problem.goal import Ball, Box, Goal, Group, Region
from dwr_fenicsx.problem.problem import Problem, Time
from dwr_fenicsx.symbolic.graph import Node
from dwr_fenicsx.symbolic.symbols import symbols
from dwr_fenicsx.symbolic.translate import translate


def read_problem(root: Table, folder: Path) -> tuple[Problem, list[str]]:
    """The problem, and notes on its mesh. The mesh is built last, once all else is read."""
    for name in ("mesh", "goal"):
        if name not in root:
            raise InputError(name, f"the case has no [{name}] table")
    plan = read_mesh_table(root.table("mesh"), folder)
    time = _time(root.table("time")) if "time" in root else None
    read = FieldReader(root.names, plan.dimension, time is None, plan.cell_names)
    equation, initial, exact = _equation(root.table("equation"), read)
    boundaries = [_boundary(t, read, plan, exact is not None) for t in _boundary_tables(root)]
    goal = _goal(root.table("goal"), read, plan, boundaries, time)
    coefficients = [equation.density, equation.diffusion, equation.velocity, equation.reaction]
    coefficients += [boundary.coefficient for boundary in boundaries]
    if plan.lines:
        plan.follow(list(_graphs(coefficients)), list(_graphs([b.where for b in boundaries])))
    plan.check_size(first_slabs(time))
    problem = Problem(
        domain=plan.build(),
        equation=equation,
        goal=goal,
        time=time,
        boundaries=tuple(boundaries),
        initial=initial,
        exact=exact,
    )
    return problem, plan.notes


def _graphs(field: Any) -> Iterator[Node]:
    """The graph of each formula within a field."""
    if isinstance(field, Formula):
        s = symbols(field.dimension)
        yield translate(field(s.x, s.t))
    elif isinstance(field, Mapping | list):
        for entry in field.values() if isinstance(field, Mapping) else field:
            yield from _graphs(entry)


def _time(table: Table) -> Time:
    if "step" in table:
        table.refuse(["slabs"], "give either slabs or step, not both")
    time = Time(
        start=table.get("start", table.number, Time.start),
        end=table.get("end", table.number, Time.end),
        step=table.get("step", table.number),
        slabs=Time.slabs if "step" in table else table.get("slabs", table.whole, Time.slabs),
    )
    check_time(time)
    return time


def _equation(table: Table, read: FieldReader) -> tuple[Transport, Any, Any]:
    """The equation, the initial value and the exact solution."""

    def field(key: str, default: Any, entry: Any = read.scalar) -> Any:
        return table.get(key, read.by_group(entry), default, as_written=True)

    unless_derived = None if "exact" in table else 0
    equation = Transport(
        density=field("density", 1),
        diffusion=field("diffusion", 1, read.scalar_or_matrix),
        velocity=field("velocity", None, read.vector),
        reaction=field("reaction", 0),
        source=field("source", unless_derived),
    )
    initial = field("initial", None if read.stationary else unless_derived)
    return equation, initial, field("exact", None)


def _boundary_tables(root: Table) -> list[Table]:
    entries = root.raw.get("boundary", [])
    entries = entries if isinstance(entries, list) else [entries]
    tables = [Table(f"boundary[{i}]", entry, root.names) for i, entry in enumerate(entries)]
    root.understood["boundary"] = [table.understood for table in tables]
    return tables


def _boundary(table: Table, read: FieldReader, plan: MeshPlan, has_exact: bool) -> Boundary:
    scalar = read.by_group(read.scalar)
    group = table.get("group", label)
    return Boundary(
        where=table.get("where", lambda text: read.condition(text, "xyz"), as_written=True),
        group=plan.facet_names.get(group, group),
        name=table.get("name", label),
        type=table.choice("type", BOUNDARY_TYPES),
        value=table.get("value", scalar, None if has_exact else 0, as_written=True),
        coefficient=table.get("coefficient", scalar, as_written=True),
    )


def _goal(
    table: Table,
    read: FieldReader,
    plan: MeshPlan,
    boundaries: Sequence[Boundary],
    time: Time | None,
) -> Goal:
    kind = table.choice("type", GOAL_KEYS)

    def default(key: str, value: Any) -> Any:
        return value if key in GOAL_KEYS[kind] else None

    if "integrand" in table and table.names["u"].op != "u":
        raise InputError("define.u", "the goal's integrand needs this name for the solution")
    boundary = table.get("boundary", label)
    if boundary not in [entry.name for entry in boundaries]:
        boundary = plan.facet_names.get(boundary, boundary)

    def instant(value: Any) -> float:
        """A time; one that misses an end of the interval only by rounding is that end."""
        given = table.number(value)
        ends = (time.start, time.end) if time else ()
        return next((end for end in ends if math.isclose(given, end, rel_tol=1e-15)), given)

    window = table.get("window", list_of(instant, [2]))
    weight = table.get("weight", table.number, default("weight", 1))
    goal = Goal(
        type=kind,
        region=_region(table.table("region"), read) if "region" in table else None,
        window=tuple(window) if window else None,
        at=table.get("at", instant),
        integrand=table.get("integrand", read.integrand, as_written=True),
        point=table.get("point", list_of(table.number, [read.dimension])),
        boundary=boundary,
        convective=bool(table.get("convective", flag, default("convective", False))),
        reference=table.choice("reference", ("exact", "computed"), None),
        weight=1.0 if weight is None else weight,
    )
    if "integrand" in GOAL_KEYS[kind]:
        table.understood.setdefault("integrand", "u")
    if time and goal.at is None:
        table.understood.setdefault("window", [time.start, time.end])
    return goal


def _region(table: Table, read: FieldReader) -> Region:
    def point(key: str) -> Any:
        return table.get(key, list_of(read.moving, [read.dimension]), REQUIRED, as_written=True)

    forms = [("lower", "upper"), ("center", "radius"), ("group",), ("where",)]
    if sum(any(key in table for key in form) for form in forms) != 1:
        cause = "give one of: lower and upper, center and radius, group, where"
        raise InputError(table.path, cause)
    if "where" in table:
        condition: Region = table.get("where", read.condition, as_written=True)
        return condition
    if "group" in table:
        group = table.get("group", label)
        return Group(read.cell_names.get(group, group))
    if "center" in table or "radius" in table:
        return Ball(point("center"), table.get("radius", read.moving, REQUIRED, as_written=True))
    return Box(point("lower"), point("upper"))
