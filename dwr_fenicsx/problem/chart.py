"""Expressions in true coordinates, pulled back to the mesh's. Only on a ball do they differ."""

from collections.abc import Sequence

from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.symbolic.calculus import derivative
from dwr_fenicsx.symbolic.graph import NORMAL, ONE, SPACE, Node, apply, substitute, total, variable

Vector = tuple[Node, ...]
Matrix = tuple[Vector, ...]


def dot(a: Sequence[Node], b: Sequence[Node]) -> Node:
    return total(left * right for left, right in zip(a, b, strict=True))


class Chart:
    """The change of variables for each kind of term."""

    def __init__(self, domain: Domain) -> None:
        self._replacements: dict[str, Node] = {}
        self.volume = self.area = ONE
        if domain.sphere is None:
            return
        names, position = SPACE[: domain.dimension], domain.sphere.expressions()
        jacobian = [[derivative(entry, name) for name in names] for entry in position]
        self._adjugate = adjugate(jacobian)
        self.volume = dot(self._adjugate[0], [row[0] for row in jacobian])
        normal = [variable(name) for name in NORMAL[: domain.dimension]]
        across = [dot(column, normal) for column in zip(*self._adjugate, strict=True)]
        self.area = apply("sqrt", dot(across, across))
        self._replacements = dict(zip(names, position, strict=True))
        self._replacements |= {NORMAL[i]: entry / self.area for i, entry in enumerate(across)}

    def scalar(self, node: Node) -> Node:
        return substitute(node, self._replacements)

    def per_volume(self, node: Node) -> Node:
        return self.scalar(node) * self.volume

    def per_area(self, node: Node) -> Node:
        return self.scalar(node) * self.area

    def flux(self, vector: Vector) -> Vector:
        if not self._replacements:
            return vector
        return tuple(dot(row, [self.scalar(entry) for entry in vector]) for row in self._adjugate)

    def tensor(self, matrix: Matrix) -> Matrix:
        if not self._replacements:
            return matrix
        rows = [self.flux(row) for row in matrix]
        full = [
            [dot(left, column) / self.volume for column in zip(*rows, strict=True)]
            for left in self._adjugate
        ]
        axes = range(len(matrix))
        if matrix == tuple(zip(*matrix, strict=True)):
            return tuple(tuple(full[min(i, j)][max(i, j)] for j in axes) for i in axes)
        return tuple(map(tuple, full))


def adjugate(m: list[list[Node]]) -> list[list[Node]]:
    """Of a matrix of size 2 or 3: its inverse, times its determinant."""
    if len(m) == 2:
        return [[m[1][1], -m[0][1]], [-m[1][0], m[0][0]]]
    return [
        [m[j - 2][i - 2] * m[j - 1][i - 1] - m[j - 2][i - 1] * m[j - 1][i - 2] for j in range(3)]
        for i in range(3)
    ]
