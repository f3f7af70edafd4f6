"""An exact map from a polytope onto a disc or a ball.

The meshes of a ball are straight-sided meshes of |x|_1 <= 1, and the equation is pulled back
through this map. So there is no gap between mesh and sphere, at any degree. The map is the
identity on the inner half, and stretches the outer shell along rays. It is smooth in every cell.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dwr_fenicsx.symbolic.graph import SPACE, Node, apply, total, variable

# One orthant, in half steps along its axes: the inner simplex, then the shell.
_ORTHANT = {
    2: ["00 10 01", "10 20 11", "01 11 02", "10 11 01"],
    3: [
        *("000 100 010 001", "100 200 110 101", "010 110 020 011", "001 101 011 002"),
        *("100 011 010 110", "100 011 110 101", "100 011 101 001", "100 011 001 010"),
    ],
}


@dataclass(frozen=True)
class SphereMap:
    """Maps mesh coordinates onto the ball of this centre and radius."""

    center: tuple[float, ...]
    radius: float

    def polytope(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and cells of the coarsest mesh."""
        dimension = len(self.center)
        steps = np.array([[list(map(int, v)) for v in c.split()] for c in _ORTHANT[dimension]])
        corners = np.concatenate([steps * signs for signs in product((1, -1), repeat=dimension)])
        points, cells = np.unique(corners.reshape(-1, dimension), axis=0, return_inverse=True)
        return self.center + self.radius * points / 2, cells.reshape(-1, dimension + 1)

    def place(self, points: np.ndarray) -> np.ndarray:
        """Where mesh points lie in the ball."""
        unit, level, ratio = self._polar(points)
        return self.center + self.radius * unit * (1 + np.maximum(2 * level - 1, 0) * (ratio - 1))

    def pull_back(self, points: np.ndarray) -> np.ndarray:
        """The inverse of ``place``."""
        unit, level, ratio = self._polar(points)
        b = 2 - ratio
        shrink = 2 / (b + np.sqrt(b**2 + 8 * (ratio - 1) * level))
        return self.center + self.radius * unit * np.where(level > 0.5, shrink, 1)

    def _polar(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        unit = (points - self.center) / self.radius
        level = np.abs(unit).sum(axis=-1, keepdims=True)
        length = np.linalg.norm(unit, axis=-1, keepdims=True)
        return unit, level, np.divide(level, length, out=np.ones_like(level), where=length > 0)

    def cell_variables(self, midpoints: np.ndarray) -> dict[str, np.ndarray]:
        """Which smooth branch of the map holds in each cell."""
        unit, level, _ = self._polar(midpoints)
        signs = {f"orthant{i}": np.sign(column) for i, column in enumerate(unit.T)}
        return {"shell": (level[:, 0] > 0.5) * 1.0, **signs}

    def expressions(self) -> list[Node]:
        """``place`` as expressions in the mesh coordinates and the cell variables."""
        unit, stretch = self._stretched()
        return [c + self.radius * u * stretch for c, u in zip(self.center, unit, strict=True)]

    def ranges(self) -> dict[Node, tuple[float, float]]:
        """Bounds of parts of ``expressions`` for which interval arithmetic finds none."""
        return {self._stretched()[1]: (1.0, len(self.center) ** 0.5)}

    def _stretched(self) -> tuple[list[Node], Node]:
        shell = variable("shell")
        unit = [(variable(SPACE[i]) - c) / self.radius for i, c in enumerate(self.center)]
        level = total(variable(f"orthant{i}") * u for i, u in enumerate(unit))
        length = apply("sqrt", total(u * u for u in unit) + (1 - shell))
        return unit, 1 + shell * (2 * level - 1) * (level / length - 1)
