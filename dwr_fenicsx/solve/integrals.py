"""Space-time moments of expressions on one mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dwr_fenicsx.geometry.lagrange import Basis
from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.geometry.quadrature import Discrete, Quadrature
from dwr_fenicsx.grid.live import LiveMesh
from dwr_fenicsx.grid.space import Space
from dwr_fenicsx.solve.model import Level
from dwr_fenicsx.solve.schemes import TimeRule
from dwr_fenicsx.symbolic.graph import Node

_CHUNK = 1_000_000


@dataclass(frozen=True)
class Modal:
    """A function on some slabs, with coefficients shaped (slabs, modes, owned dofs)."""

    space: Space
    coefficients: np.ndarray


def quadrature(
    live: LiveMesh,
    patches: Patches,
    nodes: Sequence[Node],
    level: Level,
    region: Node | None = None,
    degree: int | None = None,
) -> Quadrature:
    order = level.space_rule if degree is None else degree
    key = ("quadrature", patches, *nodes, level.fineness, region, order)
    return live.once(key, lambda: Quadrature(patches, nodes, order, level.fineness, region))


def integrate(
    space_rule: Quadrature,
    time_rule: TimeRule,
    tests: Sequence[Basis],
    modes: int,
    functions: Mapping[str, Modal] | None = None,
) -> list[np.ndarray]:
    """Moments shaped (slabs, modes, patches, basis). Collective if there are ``functions``."""
    count = len(space_rule.patches.cell)
    ghosted = {}
    for name, function in (functions or {}).items():
        slabs, own_modes, dofs = function.coefficients.shape
        local = function.space.with_ghosts(function.coefficients.reshape(slabs * own_modes, dofs))
        ghosted[name] = function.space, local.reshape(slabs, own_modes, local.shape[1])
    results: list[np.ndarray] = []
    for rule in time_rule.chunks(max(_CHUNK // (count * tests[0].size + 1), 1)):
        at_times = {
            name: Discrete(rule.values(local), space.dofmap, space.basis)
            for name, (space, local) in ghosted.items()
        }
        table = rule.against(modes)
        with np.errstate(all="ignore"):
            found = [
                (table @ values.reshape(len(values), -1)).reshape(
                    rule.slabs, modes, *values.shape[1:]
                )
                for values in space_rule.moments(rule.times, tests, at_times)
            ]
            results = [a + b for a, b in zip(results, found, strict=True)] if results else found
    return results
