"""Derivatives and polynomial degrees of scalar graphs."""

import math
from collections.abc import Callable, Collection

from dwr_fenicsx.symbolic.graph import ONE, RATE, SPACE, ZERO, Curve, Node, apply, ordered, total
from dwr_fenicsx.symbolic.unknowns import jet_of

# The derivative of f(a) with respect to a, given a and f(a).
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "square": lambda a, f: 2 * a,
    "reciprocal": lambda a, f: -(f * f),
    "abs": lambda a, f: apply("where", apply("positive", a), 1, -1),
    "sqrt": lambda a, f: 0.5 * (ONE / f),
    "exp": lambda a, f: f,
    "ln": lambda a, f: ONE / a,
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: 1 + f * f,
    "asin": lambda a, f: ONE / apply("sqrt", 1 - a * a),
    "acos": lambda a, f: -(ONE / apply("sqrt", 1 - a * a)),
    "atan": lambda a, f: ONE / (1 + a * a),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: 1 - f * f,
    "erf": lambda a, f: 2 / math.sqrt(math.pi) * apply("exp", -(a * a)),
    "positive": lambda a, f: ZERO,
    "zero": lambda a, f: ZERO,
    "floor": lambda a, f: ZERO,
}


def derivative(root: Node, name: str) -> Node:
    """The derivative with respect to a variable. In space, u and v vary too."""
    slope: dict[Node, Node] = {}
    for node in ordered((root,)):
        if node.op == "variable":
            slope[node] = _variable_slope(node.value, name)
        else:
            inner = [slope[arg] for arg in node.args]
            slope[node] = ZERO if all(d is ZERO for d in inner) else _chain(node, inner)
    return slope[root]


def _variable_slope(own: str, name: str) -> Node:
    if name in SPACE and (jet := jet_of(own)):
        return jet.along(SPACE.index(name)).node
    return ONE if own == name else ZERO


def _chain(node: Node, inner: list[Node]) -> Node:
    if node.op in _SLOPES:
        return _SLOPES[node.op](node.args[0], node) * inner[0]
    if isinstance(node.op, Curve):
        return total(a * b for a, b in zip(node.op.slopes(*node.args), inner, strict=True))
    if node.op == RATE:
        return Node(RATE, (inner[0],))
    if node.op == "where":
        return apply("where", node.args[0], inner[1], inner[2])
    (a, b), (da, db) = node.args, inner
    match node.op:
        case "add":
            return total(inner)
        case "mul":
            return da * b + a * db
        case "power":
            return b * apply("power", a, b - 1) * da + node * apply("ln", a) * db
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
        case "max":
            return apply("where", apply("positive", a - b), da, db)
        case _:
            return apply("where", apply("positive", a - b), db, da)


def degree(root: Node, names: Collection[str] = SPACE) -> float:
    """The polynomial degree in the variables ``names``; infinite for anything else."""
    found: dict[Node, float] = {}
    for node in ordered((root,)):
        inner = [found[arg] for arg in node.args]
        if node.variables.isdisjoint(names):
            found[node] = 0
        elif node.op == "variable":
            found[node] = 1
        elif node.op == "add" or (node.op == "where" and inner[0] == 0):
            found[node] = max(inner)
        elif node.op in ("mul", "square"):
            found[node] = inner[0] + inner[-1]
        else:
            found[node] = math.inf
    return found[root]
