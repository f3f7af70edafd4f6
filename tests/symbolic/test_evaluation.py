"""Evaluation writes over the arrays that it is done with, and over no others."""

import numpy as np
import pytest

from dwr_fenicsx.symbolic.graph import OPERATIONS, apply, evaluate, variable

UNARY, BINARY = ("sin", "abs", "positive", "tanh"), ("add", "mul", "min", "max")


@pytest.mark.parametrize("seed", range(40))
def test_a_random_graph_has_the_values_that_new_arrays_give(seed):
    random = np.random.default_rng(seed)
    shapes = {"x0": (5, 3), "x1": (5, 3), "t": (2, 1, 1)}
    values = {name: random.normal(size=shape) for name, shape in shapes.items()}
    given, nodes = {name: own.copy() for name, own in values.items()}, [*map(variable, shapes)]
    for _ in range(25):
        a, b, c = (nodes[i] for i in random.integers(len(nodes), size=3))
        unary, binary = str(random.choice(UNARY)), str(random.choice(BINARY))
        options = apply(unary, a), apply(binary, a, b), apply("where", apply("positive", a), b, c)
        nodes.append(options[random.integers(3)])
    roots = [nodes[-1], nodes[-2], nodes[10]]
    copying = evaluate(roots, values, dict(OPERATIONS))
    for found, expected in zip(evaluate(roots, values), copying, strict=True):
        assert np.array_equal(found, expected)
    assert all(np.array_equal(values[name], given[name]) for name in shapes)
