"""The equation's coefficients as piecewise polynomials, which is how the forms take them."""

from functools import cache, cached_property

import numpy as np

from dwr_fenicsx.errors import InputError, RunError
from dwr_fenicsx.forms.terms import Term
from dwr_fenicsx.geometry.lagrange import Basis, basis, gauss_rule
from dwr_fenicsx.geometry.patches import Patches
from dwr_fenicsx.geometry.simplices import facets_of
from dwr_fenicsx.grid.legendre import gauss, modes_at
from dwr_fenicsx.grid.live import LiveMesh, facet_side
from dwr_fenicsx.grid.slab import Slab
from dwr_fenicsx.problem.chart import dot
from dwr_fenicsx.solve.boundary import boundary_facets
from dwr_fenicsx.solve.dropped import dropped_diffusion
from dwr_fenicsx.solve.integrals import integrate, quadrature
from dwr_fenicsx.solve.model import Model
from dwr_fenicsx.solve.schemes import TimeRule
from dwr_fenicsx.solve.stabilisation import inflow, streamline
from dwr_fenicsx.symbolic.calculus import degree, derivative
from dwr_fenicsx.symbolic.graph import (
    NORMAL,
    ONE,
    SPACE,
    Node,
    apply,
    coordinates,
    evaluate,
    total,
    variable,
)

Values = dict[str, np.ndarray]
"""By name, arrays shaped (times, cells, basis, entries). A constant in time has one time."""
_MOST_ANISOTROPY = 4
"""Of a laminate. Stiffer along a curved jump, it would lock the dual as the primal is locked."""


def time_samples(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The points in (0, 1), and their weights, at which a slab takes the operator."""
    return gauss(model.high.modes if model.equation.operator_varies else 1)


class Coefficients:
    """Both levels' coefficients on a mesh; on one slab of it, if they vary in time."""

    def __init__(self, model: Model, live: LiveMesh, slab: Slab) -> None:
        self._model, self._live, self._slab = model, live, slab
        self.low: Values = {}
        self.high: Values = {}
        for low, high in zip(model.terms(model.low), model.terms(model.high), strict=True):
            if high.name == "robin":
                self.low["robin"], self.high["robin"] = self._robin(low), self._robin(high)
            elif high.name in model.entries:
                self._project(low, high)
        self._laminated = np.zeros(live.count, dtype=bool)
        if model.interfaces:
            self._laminate()
        if model.stabilised:
            means = {name: values.mean(axis=(0, 2)) for name, values in self.low.items()}
            shared = {"streamline": streamline(model, live, means)}
            if model.has_open_inflow:
                shared["inflow"] = inflow(model, live, means, *self._on_natural_facets())
            for name, values in shared.items():
                self.low[name] = self.high[name] = values[None, :, None]

    @cached_property
    def dropped(self) -> np.ndarray | None:
        """The matrix D of ``solve.dropped`` on each cell; None if the diffusion is a polynomial."""
        model, slab = self._model, self._slab
        own = next(term.degree for term in model.terms(model.high) if term.name == "diffusion")
        if max(map(degree, model.entries["diffusion"][0])) <= own:
            return None
        times = slab.start + slab.length * time_samples(model)[0]
        projected = self.high["diffusion"]
        return dropped_diffusion(model, self._live, projected, own, times, ~self._laminated)

    def _moments(self, patches: Patches, nodes: tuple[Node, ...], test: Basis) -> np.ndarray:
        """Per unit measure, at the time samples, of the projection in time."""
        model, distinct = self._model, list(dict.fromkeys(nodes))
        order = int(min(max(map(degree, nodes)) + test.degree, model.high.space_rule + 1))
        rule = quadrature(self._live, patches, distinct, model.high, degree=order)
        if any(node.varies_in_time for node in nodes):
            times, points = model.rule([self._slab], model.high), time_samples(model)[0]
            sampling = modes_at(len(points), points) / self._slab.length
        else:
            times, sampling = TimeRule.instant(0, 0), np.ones((1, 1))
        found = integrate(rule, times, [test] * len(distinct), len(sampling))
        moments = np.stack([found[distinct.index(node)][0] for node in nodes], axis=-1)
        if not np.isfinite(moments).all():
            raise RunError("a coefficient of the equation is not finite somewhere in the domain")
        return np.tensordot(sampling, moments, 1) / patches.measures[:, None, None]

    def _project(self, low: Term, high: Term) -> None:
        nodes, dimension = self._model.entries[high.name][0], self._live.dimension
        fine = basis(dimension, high.degree)
        moments = self._moments(self._live.cells, nodes, fine)
        for term, values in ((low, self.low), (high, self.high)):
            own = basis(dimension, term.degree)
            projected = own.inverse_mass @ own.at(fine.nodes).T @ moments
            if term.name in ("density", "diffusion"):
                projected = _kept_positive(term, projected, own, moments.sum(axis=2, keepdims=True))
            values[term.name] = projected

    def _robin(self, term: Term) -> np.ndarray:
        model, dimension = self._model, self._live.dimension
        patches = boundary_facets(model, self._live).natural
        functions = basis(dimension, term.degree)
        assert patches.side is not None
        moments = self._moments(patches, (model.equation.robin,), functions)
        projected = _inverse_facet_masses(functions)[patches.side] @ moments
        values = np.zeros((len(moments), self._live.count, dimension + 1, functions.size))
        values[:, patches.cell, facet_side(dimension, patches.side)] = projected[..., 0]
        return values.swapaxes(2, 3)

    def _laminate(self) -> None:
        """In cells that a jump in diffusion cuts, no degree can follow the solution's kink.

        There the primal takes the arithmetic mean, which conducts too well across the jump, and
        the estimate takes the mean of a laminate, which is right. Their difference is estimated.
        """
        live, d, constant = self._live, self._live.dimension, basis(self._live.dimension, 0)
        matrix = self._model.entries["diffusion"][0]
        trace = total(matrix[:: d + 1])
        means = self._moments(live.cells, (*matrix, trace, ONE / trace), constant)[:, :, 0]
        ratio = 1 / (means[..., -2] * means[..., -1])  # of the harmonic to the arithmetic mean
        normal, near = self._interface_normals()
        cut = self._laminated = near & (ratio < 1 - 1e-10).any(axis=0)
        arithmetic = means[:, cut, :-2].reshape(len(means), -1, d, d)
        ratio = ratio[:, cut, None, None].clip(1e-14, 1)
        across = arithmetic @ normal[cut, :, None]
        across = across @ across.swapaxes(-1, -2) / (normal[cut, None] @ across)
        along = np.minimum(1, _MOST_ANISOTROPY * ratio)
        laminate = along * (arithmetic - across) + ratio * across
        for values, mean in ((self.low, arithmetic), (self.high, laminate)):
            values["diffusion"][:, cut] = mean.reshape(len(means), -1, 1, d * d)

    def _interface_normals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the normal of the nearest jump, and whether that jump cuts the cell."""
        cells, d, slab = self._live.cells, self._live.dimension, self._slab
        normal, nearest = np.zeros((len(cells.cell), d)), np.full(len(cells.cell), np.inf)
        middles = {**cells.variables, **coordinates(cells.corners.mean(axis=1))}
        middles["t"] = np.array(slab.start + slab.length / 2)
        for level in self._model.interfaces:
            found = evaluate([level, *(derivative(level, name) for name in SPACE[:d])], middles)
            value, *slopes = np.broadcast_arrays(*found, nearest)[:-1]
            gradient = np.nan_to_num(np.stack(slopes, axis=1))
            with np.errstate(all="ignore"):
                distance = np.abs(value) / np.linalg.norm(gradient, axis=1)
            closer = distance < nearest
            normal[closer], nearest[closer] = gradient[closer], distance[closer]
        normal[np.isinf(nearest), 0] = 1
        # A smooth coefficient also has unequal means; only a jump makes the sides' shares unequal.
        sides = tuple(apply("positive", level) for level in self._model.interfaces)
        shares = self._moments(cells, sides, basis(d, 0))[:, :, 0].mean(axis=0)
        return normal, (np.abs(shares - 0.5) < 0.5 - 1e-9).any(axis=1)

    def _on_natural_facets(self) -> np.ndarray:
        """The mean inflow and Robin coefficient, by cell and dolfinx's facet number."""
        model, d = self._model, self._live.dimension
        equation, normal = model.equation, [variable(name) for name in NORMAL[:d]]
        patches = boundary_facets(model, self._live).natural
        assert patches.side is not None
        nodes = -dot(equation.velocity, normal), equation.robin
        means = self._moments(patches, nodes, basis(d, 0))[:, :, 0].clip(min=0).mean(axis=0)
        found = np.zeros((2, self._live.count, d + 1))
        found[:, patches.cell, facet_side(d, patches.side)] = means.T
        return found


def _kept_positive(term: Term, values: np.ndarray, own: Basis, means: np.ndarray) -> np.ndarray:
    """Where the projection of a rough coefficient is not positive, take its mean instead."""
    means = means.mean(axis=0, keepdims=True)
    if not _positive(means).all():
        raise InputError(f"equation.{term.name}", "must be positive (a matrix: positive definite)")
    table = own.at(gauss_rule(own.dimension, 2 * own.degree)[0])
    fine = _positive(table @ values).all(axis=(0, 2))
    return np.where(fine[:, None, None], values, means)


def _positive(values: np.ndarray) -> np.ndarray:
    """Whether the flattened matrices along the last axis are positive definite, by elimination."""
    size = round(values.shape[-1] ** 0.5)
    matrix = values.reshape(*values.shape[:-1], size, size)
    matrix = (matrix + matrix.swapaxes(-1, -2)) / 2
    positive = matrix[..., 0, 0] > 0
    for _ in range(size - 1):
        with np.errstate(all="ignore"):
            matrix = (
                matrix[..., 1:, 1:]
                - matrix[..., 1:, :1] * matrix[..., :1, 1:] / matrix[..., :1, :1]
            )
        positive &= matrix[..., 0, 0] > 0
    return positive


@cache
def _inverse_facet_masses(functions: Basis) -> np.ndarray:
    vertices = functions.dimension + 1
    points, weights = gauss_rule(functions.dimension - 1, 2 * functions.degree)
    tables = functions.at(points @ np.eye(vertices)[facets_of(vertices)])
    return np.linalg.pinv(tables.swapaxes(-1, -2) @ (weights[:, None] * tables), rcond=1e-10)
