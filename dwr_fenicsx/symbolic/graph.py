"""Scalar expression graphs with shared subexpressions, and their evaluation by numpy.

Generated kernels fix their quadrature points when they are compiled. Data with jumps and narrow
peaks need points chosen cell by cell, so their UFL is evaluated through these graphs instead.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

SPACE = ("x0", "x1", "x2")
NORMAL = ("n0", "n1", "n2")
Values = Mapping[str, Any]


def _erf(argument: Any) -> Any:
    from scipy.special import erf  # slow to import, and rarely needed

    return erf(argument)


class Curve(str):
    """An operation that is given by data. As text, it tells those data apart.

    One of several arguments replaces ``slopes`` and ``enclosure``.
    """

    def __call__(self, argument: Any) -> Any:
        raise NotImplementedError

    def slopes(self, *arguments: "Node") -> list["Node"]:
        return [self.slope(*arguments)]

    def enclosure(self, *arguments: Any) -> tuple[Any, Any]:
        """Bounds of its values, where an argument may be a (lower, upper) tuple."""
        return self.bounds(*arguments[0])

    def slope(self, argument: "Node") -> "Node":
        raise NotImplementedError

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Of its values between two arguments; this default is that of a monotonic curve."""
        ends = self(low), self(high)
        return np.fmin(*ends), np.fmax(*ends)


class _Operations(dict[str, Callable[..., Any]]):
    def __missing__(self, curve: Curve) -> Curve:
        return curve


RATE = "rate"
"""The operation d/dt on an expression in the unknowns. It has no value, and only shapes a form."""
# Conditions are the numbers 0 and 1, and compare their one argument with zero.
OPERATIONS = _Operations(
    {
        "add": np.add,
        "mul": np.multiply,
        "square": np.square,
        "reciprocal": np.reciprocal,
        "power": np.power,
        "positive": lambda a: np.greater(a, 0.0) * 1.0,
        "zero": lambda a: np.equal(a, 0.0) * 1.0,
        "where": lambda condition, a, b: np.where(condition > 0.5, a, b),
        "min": np.minimum,
        "max": np.maximum,
        "abs": np.abs,
        "floor": np.floor,
        "sqrt": np.sqrt,
        "exp": np.exp,
        "ln": np.log,
        "sin": np.sin,
        "cos": np.cos,
        "tan": np.tan,
        "asin": np.arcsin,
        "acos": np.arccos,
        "atan": np.arctan,
        "atan2": np.arctan2,
        "sinh": np.sinh,
        "cosh": np.cosh,
        "tanh": np.tanh,
        "erf": _erf,
    }
)


class Node:
    """One scalar expression. Equal expressions are the same object."""

    __slots__ = ("__weakref__", "args", "op", "value", "variables")
    _known: ClassVar["WeakValueDictionary[tuple[Any, ...], Node]"] = WeakValueDictionary()
    op: str
    args: tuple["Node", ...]
    value: Any
    variables: frozenset[str]

    def __new__(cls, op: str, args: tuple["Node", ...] = (), value: Any = None) -> "Node":
        key = (op, args, value)
        node = cls._known.get(key)
        if node is None:
            node = cls._known[key] = super().__new__(cls)
            node.op, node.args, node.value = op, args, value
            own = frozenset([value] if op == "variable" else [])
            node.variables = own.union(*(arg.variables for arg in args))
        return node

    @property
    def varies_in_space(self) -> bool:
        return not self.variables.isdisjoint(SPACE)

    @property
    def varies_in_time(self) -> bool:
        return "t" in self.variables

    def __add__(self, other: "Node | float") -> "Node":
        return apply("add", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Node":
        return self * -1.0

    def __sub__(self, other: "Node | float") -> "Node":
        return self + -other

    def __rsub__(self, other: float) -> "Node":
        return -self + other

    def __truediv__(self, other: "Node | float") -> "Node":
        return self * apply("reciprocal", other)


def number(value: float) -> Node:
    return Node("number", value=float(value) + 0.0)


def variable(name: str) -> Node:
    return Node("variable", value=name)


ZERO, ONE = number(0), number(1)


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def apply(op: str, *operands: Node | float) -> Node:
    """The node ``op(*operands)``, simplified as far as is cheap."""
    args = tuple(arg if isinstance(arg, Node) else number(arg) for arg in operands)
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(arg.value for arg in args)))
    if op in ("add", "mul"):
        return _arithmetic(op, *(args[::-1] if args[1].op == "number" else args))
    if op == "where" and (args[0].op == "number" or args[1] is args[2]):
        return args[2] if args[0] is ZERO else args[1]
    if op == "power" and args[1].op == "number" and args[1].value in range(-16, 17):
        return _whole_power(args[0], int(args[1].value))
    return Node(op, args)


def _arithmetic(op: str, a: Node, b: Node) -> Node:
    if op == "add":
        if a is b:
            return a * 2.0
        return b if a is ZERO else Node(op, (a, b))
    if a is ZERO or a is ONE:
        return a if a is ZERO else b
    if a is b:
        return Node("square", (a,))
    # Numbers move to the front of a product, where they fold and expose shared factors.
    if b.op == "mul" and b.args[0].op == "number":
        return (a * b.args[0]) * b.args[1] if a.op == "number" else b.args[0] * (a * b.args[1])
    if a.op == "mul" and a.args[0].op == "number":
        return a.args[0] * (a.args[1] * b)
    return Node(op, (a, b))


def _whole_power(base: Node, exponent: int) -> Node:
    if exponent < 0:
        return _whole_power(apply("reciprocal", base), -exponent)
    if exponent < 2:
        return base if exponent else ONE
    return apply("square", _whole_power(base, exponent // 2)) * _whole_power(base, exponent % 2)


@lru_cache(maxsize=512)
def ordered(roots: tuple[Node, ...]) -> tuple[Node, ...]:
    """Every node under ``roots``, each after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in done]
        if waiting:
            stack.extend(waiting)
        else:
            done[stack.pop()] = None
    return tuple(done)


@lru_cache(maxsize=512)
def _program(roots: tuple[Node, ...]) -> list[tuple[Node, list[Node], Node | None]]:
    """The nodes in order, each with those that it is the last to use, and one to write over."""
    steps: dict[Node, list[Node]] = {node: [] for node in ordered(roots)}
    last_user = {arg: node for node in steps for arg in node.args}
    for arg, user in last_user.items():
        if arg not in roots:
            steps[user].append(arg)
    # Another operation might return its argument itself, or a view of it.
    shared = {arg for node in steps if not _makes_array(node) for arg in node.args}

    def scratch(node: Node, spent: list[Node]) -> Node | None:
        free = (own for own in spent if _makes_array(own) and own not in shared)
        fitting = (own for own in free if own.variables == node.variables)
        return next(fitting, None) if _makes_array(node) else None

    return [(node, spent, scratch(node, spent)) for node, spent in steps.items()]


def _makes_array(node: Node) -> bool:
    return isinstance(OPERATIONS.get(node.op), np.ufunc)


def evaluate(
    roots: Sequence[Node], values: Values, operations: Mapping[str, Callable[..., Any]] = OPERATIONS
) -> list[Any]:
    """The values of ``roots``. Arrays broadcast, so what depends on t alone is computed once."""
    known: dict[Node, Any] = {}
    in_place = operations is OPERATIONS
    with np.errstate(all="ignore"):
        for node, spent, scratch in _program(tuple(roots)):
            if not node.args:
                known[node] = node.value if node.op == "number" else values[node.value]
                continue
            arguments = [known[arg] for arg in node.args]
            # With the same variables it has the same shape, and it is still in the cache.
            out = known[scratch] if in_place and scratch else None
            if type(out) is np.ndarray and out.dtype == float:
                known[node] = operations[node.op](*arguments, out=out)
            else:
                known[node] = operations[node.op](*arguments)
            for arg in spent:
                del known[arg]
    return [known[root] for root in roots]


def replaced(root: Node, replacements: Mapping[Node, Node]) -> Node:
    """``root`` with whole subexpressions replaced."""
    new = dict(replacements)
    for node in ordered((root,)):
        if node not in new:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else apply(node.op, *args)
    return new[root]


def substitute(root: Node, replacements: Mapping[str, Node]) -> Node:
    """``root`` with variables replaced, all at once."""
    new: dict[Node, Node] = {}
    for node in ordered((root,)):
        if node.variables.isdisjoint(replacements):
            new[node] = node
        elif node.op == "variable":
            new[node] = replacements[node.value]
        else:
            new[node] = apply(node.op, *(new[arg] for arg in node.args))
    return new[root]


def digest(roots: Iterable[Node]) -> str:
    """Tells expressions apart, but not by the order in sums and products, which UFL shuffles."""
    roots, known = tuple(roots), dict[Node, str]()
    for node in ordered(roots):
        args = [known[arg] for arg in node.args]
        value = f"{node.value:.13g}" if node.op == "number" else node.value
        text = repr([node.op, value, sorted(args) if node.op in ("add", "mul") else args])
        known[node] = hashlib.sha256(text.encode()).hexdigest()
    return hashlib.sha256("".join(known[root] for root in roots).encode()).hexdigest()[:16]


def coordinates(points: np.ndarray) -> dict[str, Any]:
    """The space variables at ``points``, whose last axis holds the coordinates."""
    return {SPACE[i]: points[..., i] for i in range(points.shape[-1])}
