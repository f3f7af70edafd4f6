"""Real parts: curved surfaces from CAD, facets inside the mesh, and very thin cells."""

import numpy as np
from scipy import optimize, special

from benchmarks.manufactured.equations import Dice
from benchmarks.rough.draw import Draw, Table, flux, held, insulated

_SOLIDS = 'SetFactory("OpenCASCADE");\n'


def _drawn(
    table: Table, script: str, truth: float, digits: tuple[float, float], **mesh: float
) -> Draw:
    return Draw(
        table | {"mesh": {"file": "part.geo", **mesh}}, truth, digits, files={"part.geo": script}
    )


def eccentric_pipe(dice: Dice) -> Draw:
    """The shape factor of two circles, which may come very close to each other."""
    radius = dice.between(0.05, 0.6)
    offset = round((1 - radius) * (1 - dice.power_of_ten(-1.5, -0.1)), 5)
    script = f"""{_SOLIDS}Circle(1) = {{0, 0, 0, 1}}; Circle(2) = {{{offset}, 0, 0, {radius}}};
        Curve Loop(1) = {{1}}; Curve Loop(2) = {{2}}; Plane Surface(1) = {{1, 2}};
        Physical Curve("wall") = {{1}}; Physical Curve("pipe") = {{2}}; Physical Surface(1) = {{1}};
    """
    table = {"equation": {"diffusion": 1}, "boundary": [held(1, group="pipe"), held(group="wall")]}
    truth = 2 * np.pi / np.arccosh((1 + radius**2 - offset**2) / (2 * radius))
    return _drawn(table | {"goal": flux()}, script, truth, (2, 5.5), size=dice.between(0.2, 0.6))


def round_inclusion(dice: Dice) -> Draw:
    """The flux into half of a disc of another material, in a uniform gradient."""
    radius, ratio = dice.between(0.2, 0.7), dice.power_of_ten(-2, 2)
    script = f"""Point(1) = {{0, 0, 0}};
        Point(2) = {{0, -{radius}, 0}}; Point(3) = {{{radius}, 0, 0}};
        Point(4) = {{0, {radius}, 0}};
        Point(5) = {{0, 1, 0}}; Point(6) = {{1, 1, 0}};
        Point(7) = {{1, -1, 0}}; Point(8) = {{0, -1, 0}};
        Circle(1) = {{2, 1, 3}}; Circle(2) = {{3, 1, 4}}; Line(3) = {{4, 2}};
        Line(4) = {{4, 5}}; Line(5) = {{5, 6}};
        Line(6) = {{6, 7}}; Line(7) = {{7, 8}}; Line(8) = {{8, 2}};
        Curve Loop(1) = {{1, 2, 3}}; Curve Loop(2) = {{1, 2, 4:8}};
        Plane Surface(1) = {{1}}; Plane Surface(2) = {{2}};
        Physical Surface("disc") = {{1}}; Physical Surface("matrix") = {{2}};
        Physical Curve("seam") = {{1, 2}};
    """
    outside = f"x*(1 + {(1 - ratio) / (1 + ratio) * radius**2!r}/(x^2 + y^2))"
    side = dice.one_of("disc", "matrix")
    table = {
        "equation": {"diffusion": {"disc": ratio, "matrix": 1}},
        "boundary": [held(where="x == 0"), held(outside)],
        "goal": flux("seam") | {"from": side},
    }
    truth = 4 * radius * ratio / (1 + ratio) * (1 if side == "matrix" else -1)
    return _drawn(table, script, truth, (1.5, 4), size=dice.between(0.2, 0.6))


def hollow_sphere(dice: Dice) -> Draw:
    """An eighth of a shell, held inside and cooled outside."""
    inner, film = dice.between(0.4, 0.75), dice.power_of_ten(-0.5, 1.5)
    script = f"""{_SOLIDS}Sphere(1) = {{0, 0, 0, 1, 0, Pi/2, Pi/2}};
        Sphere(2) = {{0, 0, 0, {inner}}};
        BooleanDifference{{ Volume{{1}}; Delete; }}{{ Volume{{2}}; Delete; }}
    """
    sides = [
        insulated("x == 0 or y == 0 or z == 0"),
        held(1, where=f"x^2 + y^2 + z^2 < {(1 + inner) / 2}^2"),
        {"type": "robin", "coefficient": film, "value": 0, "name": "wall"},
    ]
    table = {"equation": {"diffusion": 1}, "boundary": sides, "goal": flux()}
    return _drawn(table, script, np.pi / 2 / (1 / inner - 1 + 1 / film), (1.5, 3.5), size=0.4)


def stripline(dice: Dice) -> Draw:
    """A value on a strip with free ends, midway between two planes."""
    half = dice.between(0.05, 0.8)
    script = f"""{_SOLIDS}Rectangle(1) = {{-6, -0.5, 0, 12, 1}};
        Point(11) = {{-{half}, 0, 0}}; Point(12) = {{{half}, 0, 0}}; Line(11) = {{11, 12}};
        Curve{{11}} In Surface{{1}}; Physical Curve("strip") = {{11}}; Physical Surface(1) = {{1}};
    """
    modulus = 1 / np.cosh(np.pi * half) ** 2
    whole = -4 * special.ellipk(1 - modulus) / special.ellipk(modulus)
    table = {"equation": {"diffusion": 1}, "boundary": [held(1, group="strip"), held()]}
    return _drawn(
        table | {"goal": flux("strip")}, script, whole, (1.5, 4), size=dice.between(0.4, 1)
    )


def slanted_fin(dice: Dice) -> Draw:
    """A cooled strip up to 100,000 times as long as it is wide, at any angle to the axes."""
    half, angle, decay = dice.power_of_ten(-5.3, -2), dice.between(0, 6.28), dice.between(1, 5)
    film = float(f"{decay * np.tan(decay * half):.6g}")
    decay = optimize.brentq(lambda m: m * np.tan(m * half) - film, 0.5, 6, xtol=1e-15)
    c, s = float(np.cos(angle)), float(np.sin(angle))
    script = f"""Point(1) = {{0, -{half}, 0}}; Point(2) = {{1, -{half}, 0}};
        Point(3) = {{1, {half}, 0}}; Point(4) = {{0, {half}, 0}};
        Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
        Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
        Transfinite Curve{{1, 3}} = {dice.one_of(3, 4, 6)}; Transfinite Curve{{2, 4}} = 2;
        Transfinite Surface{{1}}; Rotate {{{{0, 0, 1}}, {{0, 0, 0}}, {angle}}} {{ Surface{{1}}; }}
        Physical Curve("wall") = {{4}}; Physical Curve("faces") = {{1, 3}};
        Physical Surface(1) = {{1}};
    """
    sides = [
        held(f"cos({decay!r}*({c!r}*y - {s!r}*x))", group="wall"),
        {"type": "robin", "coefficient": film, "value": 0, "group": "faces"},
    ]
    goal, truth = {"type": "point", "point": [c, s]}, 1 / np.cosh(decay)
    if dice.one_of(True, False):
        goal, truth = flux(), -2 * np.sin(decay * half) * np.tanh(decay)
    return _drawn(
        {"equation": {"diffusion": 1}, "boundary": sides, "goal": goal}, script, truth, (2, 4.5)
    )


FAMILIES = (eccentric_pipe, round_inclusion, hollow_sphere, stripline, slanted_fin)
