"""Interval bounds must hold every value, and be tight where a variable occurs once."""

import numpy as np
import pytest

from dwr_fenicsx.symbolic.graph import OPERATIONS, apply, evaluate, variable
from dwr_fenicsx.symbolic.intervals import bounds

X, Y = variable("x0"), variable("x1")
BINARY = ("add", "mul", "power", "min", "max", "atan2")
BOXES, SAMPLES = 300, 41


def node_of(op, a, b):
    if op == "where":
        return apply("where", apply("positive", a), b, 0.5)
    if op == "power":
        return apply("power", apply("abs", a), b)
    return apply(op, a, b) if op in BINARY else apply(op, a)


def sampled_and_bounded(node, random):
    low = random.normal(0, 2, (2, BOXES))
    width = 10 ** random.uniform(-3, 1, (2, BOXES))
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, SAMPLES)] * 2)).reshape(2, -1, 1)
    points = low[:, None] + width[:, None] * grid
    (values,) = evaluate([node], {"x0": points[0], "x1": points[1]})
    box = {f"x{axis}": (low[axis], low[axis] + width[axis]) for axis in (0, 1)}
    return np.broadcast_to(values, points.shape[1:]), *bounds([node], box)[0]


def assert_inside(values, least, most):
    with np.errstate(all="ignore"):
        slack = 1e-9 * (1 + np.abs(values))
        assert not ((values < least - slack) | (values > most + slack)).any()


@pytest.mark.parametrize("op", OPERATIONS)
def test_each_operation_is_bounded_tightly(op):
    values, least, most = sampled_and_bounded(node_of(op, X, Y), np.random.default_rng(1))
    assert_inside(values, least, most)
    with np.errstate(all="ignore"):
        tight = most - least <= 1.1 * np.ptp(values, axis=0) + 1e-12
    assert tight[np.isfinite(values).all(axis=0)].mean() > 0.7  # all but poles and cuts


@pytest.mark.parametrize("seed", range(20))
def test_random_expressions_stay_within_their_bounds(seed):
    random, nodes = np.random.default_rng(seed), [X, Y]
    for op in random.choice(list(OPERATIONS), 6):
        nodes.append(node_of(op, nodes[-1] * float(random.normal()), nodes[random.integers(2)]))
    assert_inside(*sampled_and_bounded(nodes[-1], random))
