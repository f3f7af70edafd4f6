"""How a problem is solved and what is kept: one record per table of the case file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True, kw_only=True)
class Discretisation:
    """Degrees of the primal, the kind of dual, and stabilisation. ``None`` chooses."""

    space_degree: int = 1
    time_degree: int = 0
    dual_space_degree: int | None = None
    dual: Literal["cG", "dG"] | None = None
    stabilisation: Literal["auto", "supg", "none"] = "auto"


@dataclass(frozen=True, kw_only=True)
class Adapt:
    """When to stop, and how to choose what is refined.

    The run stops at the first tolerance met; with none, and no ``loops``, a relative one of 0.01
    holds. ``loops`` asks for exactly that many loops.

    Marking by "fractions" halves the worst ``time_fraction`` of the slabs. ``space_fractions``
    are for slabs that stay whole and for those that are halved; by ``space_rule`` they are a
    fraction of the "cells", a "share" of the slab's estimate, or "schwegler"'s theta. The cells
    that hold ``bottom_fraction`` of the estimate are coarsened, and the cells marked are limited
    so that a mesh grows by at most ``max_growth``. ``coarsen`` is for "balanced" marking.
    """

    tolerance: float | None = None
    relative_tolerance: float | None = None
    reduction: float | None = None
    loops: int | None = None
    max_loops: int = 30
    max_dofs: float = 2e8
    max_seconds: float | None = None
    marking: Literal["balanced", "fractions", "uniform"] = "balanced"
    coarsen: bool = True
    time_fraction: float = 0.3
    space_fractions: tuple[float, float] = (0.3, 0.15)
    space_rule: Literal["cells", "share", "schwegler"] = "cells"
    bottom_fraction: float = 0.0
    max_growth: float | None = None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Linear solvers, and how many ranks share each mesh (``None`` chooses by the slabs' sizes)."""

    method: Literal["auto", "direct", "amg"] = "auto"
    petsc: Mapping[str, Any] = field(default_factory=dict)
    ranks_per_slab: int | None = None


@dataclass(frozen=True, kw_only=True)
class Storage:
    """The bytes that each rank may hold, and the seconds between checkpoints."""

    memory: int | None = None
    checkpoints: bool = True
    checkpoint_seconds: float = 120.0


Loops = Literal["last", "all", "none"] | int


@dataclass(frozen=True, kw_only=True)
class Output:
    """Which loops' fields are written, and at which times. The dual's default to the primal's."""

    fields: Loops = "last"
    every: float | None = None
    dual_fields: Loops | None = None
    dual_every: float | None = None
    report: bool = True
