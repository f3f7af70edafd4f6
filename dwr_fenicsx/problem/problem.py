"""What is to be solved, and a case: a problem with its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.problem.domain import Domain
from dwr_fenicsx.problem.equation import Boundary, Equation, Field, Transport
from dwr_fenicsx.problem.goal import Goal
from dwr_fenicsx.problem.settings import Adapt, Discretisation, Output, Solver, Storage
from dwr_fenicsx.problem.values import require_record


@dataclass(frozen=True, kw_only=True)
class Time:
    """The time interval, cut at first into equal ``slabs``, or into slabs of length ``step``."""

    start: float = 0.0
    end: float = 1.0
    slabs: int = 5
    step: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """An equation on a domain, and the goal. Without ``time`` it is stationary.

    ``domain`` may be given as a dolfinx mesh. The first boundary that matches a facet holds
    there; the other facets are insulated. ``initial`` defaults to ``exact``, or else to zero.
    """

    domain: Domain
    equation: Transport | Equation
    goal: Goal
    time: Time | None = None
    boundaries: Sequence[Boundary] = ()
    initial: Field | None = None
    exact: Field | None = None

    def __post_init__(self) -> None:
        if hasattr(self.domain, "topology"):
            object.__setattr__(self, "domain", Domain.from_mesh(self.domain))
        require_record("domain", self.domain, Domain)
        require_record("equation", self.equation, Transport, Equation)
        require_record("goal", self.goal, Goal)
        if self.time is not None:
            require_record("time", self.time, Time)
        if not isinstance(self.boundaries, Sequence):
            raise InputError("boundaries", "must be a list")
        for number, boundary in enumerate(self.boundaries):
            require_record(f"boundary[{number}]", boundary, Boundary)

    @property
    def interval(self) -> tuple[float, float]:
        """Start and end. A stationary problem is one slab of length 1, with no mass term."""
        return (float(self.time.start), float(self.time.end)) if self.time else (0.0, 1.0)

    @property
    def window(self) -> tuple[float, float]:
        """When the goal is taken; both ends are equal for an instant."""
        if self.goal.at is not None:
            return float(self.goal.at), float(self.goal.at)
        start, end = self.goal.window or self.interval
        return float(start), float(end)


@dataclass(frozen=True, eq=False)
class Case:
    """A problem and how to solve it.

    ``table`` is the case file as it was understood, ``file`` where it came from, and ``notes``
    are remarks for the user.
    """

    problem: Problem
    _: KW_ONLY
    discretisation: Discretisation = field(default_factory=Discretisation)
    adapt: Adapt = field(default_factory=Adapt)
    solver: Solver = field(default_factory=Solver)
    storage: Storage = field(default_factory=Storage)
    output: Output = field(default_factory=Output)
    name: str = "case"
    title: str = ""
    file: str | None = None
    table: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for kind in (Problem, Discretisation, Adapt, Solver, Storage, Output):
            key = kind.__name__.lower()
            require_record(key, getattr(self, key), kind)
