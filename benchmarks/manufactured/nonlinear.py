"""Nonlinear and coupled equations with a known solution.

Taken at that solution, their coefficients make a linear equation, whose source and boundary values
are theirs too.
"""

from dataclasses import dataclass, replace
from typing import Any

import sympy

from benchmarks.manufactured.equations import (
    Dice,
    Equation,
    formula,
    random_boundaries,
    random_equation,
)
from benchmarks.manufactured.shapes import AXES, Ball, Box, U

_GRAD_X = sympy.Function("grad_x")


@dataclass(frozen=True)
class Field:
    """``frozen`` has the coefficients at the solution. The two tables are a case file's."""

    frozen: Equation
    table: dict[str, Any]
    boundaries: list[dict[str, Any]]


def nonlinear_field(dice: Dice, domain: Box | Ball, end: float | None) -> Field:
    kind = dice.one_of("constant", "constant", "convective")
    base = random_equation(dice, domain, end, kind)
    size = dice.between(0.1, 0.5)
    conduction = dice.one_of(
        1 + size * U**2, sympy.exp(size * U), 1 + size * sympy.tanh(_GRAD_X(U) / 4) ** 2
    )
    stored = dice.one_of(U, U + size * U**3, U + 2 * size * sympy.tanh(2 * U))
    sink = dice.one_of(size * U**3, sympy.exp(size * U), 0)
    return _field(
        dice,
        base,
        kind,
        U,
        {U: base.solution},
        stored,
        conduction,
        1 + size * sympy.sin(U) / 3,
        sink,
    )


def coupled_fields(dice: Dice, domain: Box | Ball, end: float | None) -> dict[str, Field]:
    """The field "a" feels "b", which may be of another size, and may lack density or diffusion."""
    a, b = sympy.symbols("a b", real=True)
    kind, scale = dice.one_of("constant", "constant", "convective"), dice.one_of(1, 1, 1e-9, 1e6)
    first, second = (random_equation(dice, domain, end, own) for own in (kind, "constant"))
    second = replace(second, solution=scale * second.solution)
    known, plain, size = {a: first.solution, b: second.solution}, b / scale, dice.between(0.1, 0.5)
    lacks = dice.one_of("", "density", "diffusion") if end else ""
    if lacks:
        second = replace(second, **{lacks: 0 * getattr(second, lacks)})
    conduction, sinks = dice.one_of(
        (1, (2 * size * (a - plain), 3 * size * (b - scale * a))),
        (1 + size * plain**2, (size * a * plain**2, b + size * scale * sympy.sin(a))),
        (1, (a + size * _GRAD_X(b) / scale, b * (1 + size * a**2))),
    )
    return {
        "a": _field(
            dice, first, kind, a, known, a, conduction, 1 + size * sympy.sin(plain) / 3, sinks[0]
        ),
        "b": _field(dice, second, "constant", b, known, b, 1, 1, sinks[1]),
    }


def _field(
    dice: Dice,
    base: Equation,
    kind: str,
    u: sympy.Symbol,
    known: dict[Any, Any],
    stored: Any,
    conduction: Any,
    flow: Any,
    sink: Any,
) -> Field:
    """The equation ``base`` with three factors, and with a sink beside its own terms."""

    def exactly(expression: Any) -> Any:
        slopes = {_GRAD_X(own): solution.diff(AXES[0]) for own, solution in known.items()}
        return sympy.sympify(expression).subs(slopes).subs(known)

    frozen = replace(
        base,
        density=base.density * exactly(stored.diff(u)),
        diffusion=base.diffusion * exactly(conduction),
        velocity=base.velocity * exactly(flow),
    )
    table = frozen.table() | {"diffusion": formula(base.diffusion[0] * conduction)}
    table["source"] += f" + {formula(exactly(sink))} - ({formula(sink)})"
    if any(base.velocity):
        table["velocity"] = [formula(own * flow) for own in base.velocity]
    if base.end:
        table["density"] = formula(base.density * stored.diff(u))
        if stored != u and dice.one_of(True, False):
            del table["density"]
            table["storage"] = formula(base.density * stored)
    boundaries = random_boundaries(dice, frozen, kind) if base.diffusion[0] else []
    for entry in boundaries:
        if u is U and entry["type"] == "neumann" and dice.one_of(True, False):
            cooling = dice.between(0.05, 0.3) * base.diffusion[0] * U**3
            entry["value"] += f" + {formula(exactly(cooling))} - ({formula(cooling)})"
    return Field(frozen, table, boundaries)
