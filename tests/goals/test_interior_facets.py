"""Values on facets inside the mesh, and fluxes through them, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import ufl

import dwr_fenicsx as dwr
from dwr_fenicsx.case.shapes import box


def halves(dimension):
    """The unit box, with the facets of x = 0.5 as "seam"."""
    plain = box([np.linspace(0, 1, 3)] * dimension)
    facets = np.concatenate([np.delete(plain.cells, i, axis=1) for i in range(dimension + 1)])
    facets, left = (
        np.unique(np.sort(facets), axis=0),
        plain.points[plain.cells, 0].mean(axis=1) < 0.5,
    )
    cells = {
        "left": np.flatnonzero(left),
        "right": np.flatnonzero(~left),
        "all": np.arange(len(left)),
    }
    groups = {
        name: facets[(plain.points[facets, 0] == x).all(axis=1)]
        for name, x in {"start": 0, "seam": 0.5, "end": 1}.items()
    }
    return replace(plain, cell_groups=cells, facet_groups=groups)


def run(domain, goals, boundaries, equation=None, tolerance=1e-4, **more):
    equation = equation or dwr.Transport(diffusion=1, reaction=4)
    goals = [replace(own, name=str(i)) for i, own in enumerate(goals)]
    problem = dwr.Problem(
        domain=domain, equation=equation, goal=goals, boundaries=boundaries, **more
    )
    return dwr.run(
        dwr.Case(
            problem,
            discretisation=dwr.Discretisation(space_degree=3, time_degree=2 if more else 0),
            adapt=dwr.Adapt(tolerance=tolerance),
        )
    )


def assert_inside(result, *truths):
    assert result.status == "converged", result.reason
    for own, truth in zip(result.goals, truths, strict=True):
        assert abs(own.value - truth) <= own.bound <= own.tolerance, own


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_hot_sheet_gives_off_heat_to_both_sides(dimension):
    held = [dwr.Boundary("dirichlet", 1, group="seam"), dwr.Boundary("dirichlet", 0, group="start")]
    goals = [dwr.Goal("flux", boundary="seam", leaving=side) for side in (None, "left", "right")]
    result = run(
        halves(dimension),
        [*goals, dwr.Goal("integral", boundary="seam")],
        held,
        tolerance=1e-4 if dimension < 3 else 2e-2,
    )
    left, right = -2 / np.tanh(1), -2 * np.tanh(1)
    assert_inside(result, left + right, left, right, 1)
    (balance,) = result.balance
    assert balance.outflow["seam"] == pytest.approx(result.goals[0].value)
    assert sum(balance.outflow.values()) == pytest.approx(balance.sources, abs=1e-9)


@pytest.mark.parametrize("convective", [False, True])
def test_a_flux_through_a_seam_over_time(convective):
    def exact(x, t):
        return ufl.exp(t + x[0])

    goals = [
        dwr.Goal("flux", boundary="seam", leaving="left", convective=convective, at=at)
        for at in (None, 0.5)
    ]
    equation = dwr.Transport(diffusion=3, velocity=[2])
    result = run(
        halves(1), goals, [dwr.Boundary("dirichlet")], equation, exact=exact, time=dwr.Time(end=1)
    )
    factor = (2 * convective - 3) * np.exp(0.5)
    assert_inside(result, factor * (np.e - 1), factor * np.exp(0.5))


def test_an_entry_without_a_group_leaves_the_seam_alone():
    held = [dwr.Boundary("dirichlet", 1, where=lambda x: ufl.lt(x[0], 0.75))]
    goals = [dwr.Goal("point", point=[0.5]), dwr.Goal("flux", boundary="seam")]
    result = run(halves(1), goals, held)
    assert result.goals[0].value == pytest.approx(np.cosh(1) / np.cosh(2), abs=1e-4)
    assert result.goals[1].value == 0
    assert any("goal.from" in note for note in result.notes)


@pytest.mark.parametrize(
    ("goal", "entry", "words"),
    [
        ({"leaving": "all"}, {}, "both sides"),
        ({"leaving": "lefft"}, {}, "no cell group"),
        ({"leaving": "left", "boundary": "end"}, {}, "has some on the boundary"),
        ({"leaving": "left", "type": "mean"}, {}, r"\.from: has no meaning"),
        ({}, {"type": "neumann"}, "only a value can be given"),
        ({}, {"where": lambda x: ufl.lt(x[1], 0.3)}, "whole facets only"),
    ],
)
def test_what_has_no_meaning_is_refused(goal, entry, words):
    entries = [dwr.Boundary(**{"type": "dirichlet", "value": 1, "group": "seam"} | entry)]
    with pytest.raises(dwr.InputError, match=words):
        run(halves(2), [dwr.Goal(**{"type": "flux", "boundary": "seam"} | goal)], entries)
