"""A case made ready to solve: its terms, its two levels of accuracy, and its compiled forms."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np
import ufl

from dwr_fenicsx.forms import dual, primal, residual
from dwr_fenicsx.forms.terms import Term, Terms
from dwr_fenicsx.geometry.cutting import COARSE, FINE, Fineness
from dwr_fenicsx.grid.grid import Grid
from dwr_fenicsx.grid.slab import Run, Slab
from dwr_fenicsx.problem.canonical import canonical
from dwr_fenicsx.problem.problem import Case
from dwr_fenicsx.solve.jit import compile_forms
from dwr_fenicsx.solve.peclet import largest_peclet
from dwr_fenicsx.solve.schemes import TimeRule, continuous_backwards, discontinuous
from dwr_fenicsx.symbolic import timeline
from dwr_fenicsx.symbolic.calculus import degree
from dwr_fenicsx.symbolic.features import features
from dwr_fenicsx.symbolic.graph import ONE, ZERO, Node, variable
from dwr_fenicsx.symbolic.symbols import symbols
from dwr_fenicsx.symbolic.translate import translate


@dataclass(frozen=True)
class Level:
    """The primal's accuracy, or the richer one of the dual, the estimate and the reference."""

    name: str
    degree: int
    modes: int
    space_rule: int
    time_points: int
    fineness: Fineness


class Model:
    """All about a case that does not depend on the grid. Collective."""

    def __init__(self, case: Case, comm: MPI.Comm) -> None:
        self.case, self.problem, self.goal = case, case.problem, case.problem.goal
        self.equation = canonical(case.problem)
        self.dimension = case.problem.domain.dimension
        self.stationary = case.problem.time is None
        settings, s = case.discretisation, symbols(self.dimension)
        p, q, r = settings.space_degree, settings.dual_degree(self.dimension), settings.time_degree
        if self.stationary:
            self.low = Level("low", p, 1, 2 * p + 1, 1, COARSE)
            self.high = Level("high", q, 1, 2 * q + 2, 1, FINE)
        else:
            self.low = Level("low", p, r + 1, 2 * p + 1, r + 2, COARSE)
            self.high = Level("high", q, r + 2, 2 * q + 1, r + 3, FINE)
        chart, goal = self.equation.chart, self.goal
        self.region = goal.region and chart.scalar(translate(goal.region(s.x, s.t)))
        self.integrand = variable("u")
        if goal.integrand is not None:
            self.integrand = chart.scalar(translate(goal.integrand(s.u, s.x, s.t)))
        self.stabilised = self.equation.convects and settings.stabilisation != "none"
        self.dual_scheme = discontinuous(self.high.modes - 1)
        if self._dual_is_continuous():
            self.dual_scheme = continuous_backwards()
        self.cuts = timeline.panels(self.expressions, *self.problem.interval, self.equation.box)
        self.solver_tolerance = 1e-10
        """Relative, for iterative solves; the loop ties it to the goal's tolerance."""
        self.checks_resolution = False
        """Whether the next sweep also solves in the richer space, to judge the grid by."""
        self.gave_up_iterating = False
        """Whether a solver has failed on this rank, so that systems are now factorised."""
        self.forms = {level.name: self._forms(level) for level in (self.low, self.high)}
        wanted = {
            f"{name} {role}": form
            for name, (_, forms) in self.forms.items()
            for role, form in forms.items()
        }
        self.kernels = compile_forms(comm, wanted)

    def _dual_is_continuous(self) -> bool:
        """cG(1) does not damp, so a flux or an instant always takes the dG dual."""
        if self.high.modes != 2 or self.goal.type == "flux" or self.goal.at is not None:
            return False
        smooth = self.goal.type != "point" and not self.equation.convects
        return (self.case.discretisation.dual or ("cG" if smooth else "dG")) == "cG"

    @property
    def expressions(self) -> list[Node]:
        equation = self.equation
        return [*equation.coefficients, *equation.data, self.integrand, self.region or ONE]

    @cached_property
    def needs_reference(self) -> bool:
        """Whether the goal needs the higher-order solution: as u, or to linearise between."""
        if self.goal.type == "l2_error":
            return self.equation.exact is None or self.goal.reference == "computed"
        return degree(self.integrand, ["u"]) > 1

    @property
    def solves_reference(self) -> bool:
        return self.needs_reference or self.checks_resolution

    @cached_property
    def convection_dominates(self) -> bool:
        """Whether the first mesh may hide layers, of the primal and of the dual."""
        return largest_peclet(self.equation) > 1

    @cached_property
    def has_open_inflow(self) -> bool:
        """Whether the stabilisation must allow for flow in through natural facets."""
        natural = not self.equation.dirichlet_part.whole.all()
        return self.stabilised and natural and "velocity" in self.entries

    @cached_property
    def interfaces(self) -> tuple[Node, ...]:
        """The level sets across which the diffusion jumps."""
        return features(sum(self.equation.diffusion, ()), True).jumps

    @cached_property
    def entries(self) -> dict[str, tuple[tuple[Node, ...], tuple[int, ...]]]:
        """The entries and the shape of each coefficient that is not zero."""
        equation, d = self.equation, self.dimension
        matrix = sum(equation.diffusion, ())
        scalar = tuple(matrix[0] if i % (d + 1) == 0 else ZERO for i in range(d * d))
        isotropic = matrix == scalar and not self.interfaces
        found = {
            "density": ((equation.density,), ()),
            "diffusion": ((matrix[0],), ()) if isotropic else (matrix, (d, d)),
            "drift": (equation.drift, (d,)),
            "velocity": (equation.velocity, (d,)),
            "reaction": ((equation.reaction,), ()),
            "robin": ((equation.robin,), (d + 1,)),
        }
        return {k: v for k, v in found.items() if k == "diffusion" or set(v[0]) != {ZERO}}

    def terms(self, level: Level) -> tuple[Term, ...]:
        """Polynomial coefficients are exact. Others are projected, more finely for the estimate."""
        found = []
        for name, (nodes, shape) in self.entries.items():
            own = max(map(degree, nodes))
            if own > self.high.degree:
                # Twice the degree makes the matrix exact, and so positive, on a patch's edge.
                jumps = name == "robin" and features(nodes, True).jumps
                own = 2 * level.degree if jumps else level.degree
            found.append(Term(name, int(own), shape))
        found += [Term("streamline", 0, (self.dimension,))] * self.stabilised
        found += [Term("inflow", 0, (self.dimension + 1,) * 2)] * self.has_open_inflow
        return tuple(found)

    @cached_property
    def coefficients_exact(self) -> bool:
        return self.terms(self.low) == self.terms(self.high)

    def _forms(self, level: Level) -> tuple[dict[str, ufl.Coefficient], dict[str, ufl.Form]]:
        """A level's coefficient symbols by name, and its forms by role."""
        c = Terms(self.dimension, self.terms(level))
        space = c.space(level.degree)
        u, v, named = ufl.TrialFunction(space), ufl.TestFunction(space), dict(c.symbols)
        forms = {"mass": primal.mass(c, u, v), "boundary mass": primal.boundary_mass(c, u, v)}
        if level is self.low:
            forms["operator"] = primal.operator(c, u, v)
            forms["upwind mass"] = primal.upwind_mass(c, u, v)
        if level is self.high:
            forms["adjoint operator"] = dual.operator(c, u, v)
            forms["adjoint upwind mass"] = dual.upwind_mass(c, u, v)
            named["u"] = ufl.Coefficient(c.space(self.low.degree))
            named["du_dt"], named["weight"] = ufl.Coefficient(space), ufl.Coefficient(space)
            state = named["u"], named["du_dt"], named["weight"]
            cell = ufl.TestFunction(c.space(0, broken=True))
            forms["residual"] = residual.cell_residual(c, *state, cell)
            if not self.coefficients_exact:
                forms["energy"] = residual.cell_energy(c, *state, cell)
        return named, {role: form for role, form in forms.items() if not form.empty()}

    def rule(self, run: Run, level: Level) -> TimeRule:
        return TimeRule.over(run, level.time_points, self.cuts)

    def first_ends(self) -> np.ndarray:
        """The first slabs' ends: evenly spaced, and at every known event."""
        start, end = self.problem.interval
        time = self.problem.time
        if time is None:
            return np.array([start, end])
        even = np.linspace(start, end, time.slabs + 1)
        if time.step is not None:
            even = start + time.step * np.arange(np.ceil((end - start) / time.step))
        # A(t) is taken at few points per slab, so its pulses need slabs and not only panels.
        pulses = timeline.panels(self.equation.coefficients, start, end, self.equation.box)
        events = timeline.events(self.expressions, start, end)
        if self.goal.type != "l2_error" or self.needs_reference:
            swings = timeline.resolving(
                self.cuts, self.problem.window, self.needs_reference, np.diff([*even, end]).max()
            )
            pulses = np.union1d(pulses, swings)
        chosen = np.array([start, end])
        rounding = timeline.RESOLUTION * (end - start) + 4 * np.spacing(abs(start) + abs(end))
        for more in (np.unique(self.problem.window), even, events, pulses):
            after = np.searchsorted(chosen, more).clip(1, len(chosen) - 1)
            more = more[np.minimum(more - chosen[after - 1], chosen[after] - more) > rounding]
            chosen = np.union1d(chosen, more[np.diff(more, prepend=-np.inf) > rounding])
        return chosen

    def felt(self, slab: Slab) -> bool:
        """Whether the goal can feel a slab: the dual is zero after its window."""
        return slab.start + slab.length / 2 < self.problem.window[1]


class SolverGrid(Grid):
    """A grid together with the model that is solved on it."""

    def __init__(self, model: Model, comm: MPI.Comm, cell_budget: float) -> None:
        super().__init__(model.case, comm, cell_budget)
        self.model = model
