"""The claims of docs/verification.md, from the table that writes it."""

import pytest

from benchmarks.verification.__main__ import PAGE
from benchmarks.verification.cases import CORNER_DEGREES, EXAMPLES, TRANSPORT, corner_rows, rate
from benchmarks.verification.published import PUBLISHED
from dwr_fenicsx.case.examples import list_examples


@pytest.mark.parametrize("known", [*EXAMPLES, *TRANSPORT], ids=lambda known: known.name)
def test_an_example_meets_its_known_answer(known):
    outcome = known.run()
    last = outcome.rows[-1]
    assert outcome.status == "converged"
    assert abs(last.error) <= outcome.tolerance
    if outcome.reference is not None:
        assert abs(last.error - last.estimate) <= 0.3 * outcome.tolerance
    if known.band:
        least, most = known.band
        # Where the parts of the error happen to cancel, its ratio to the estimate says nothing.
        rows = [row for row in outcome.rows if abs(row.error) > 0.02 * outcome.tolerance]
        assert [least <= row.effectivity <= most for row in rows[-2:]] == [True, True]


@pytest.mark.parametrize("benchmark", PUBLISHED, ids=lambda own: own.example)
def test_a_published_value_is_met_and_the_page_has_ours(benchmark):
    rows = PAGE.read_text(encoding="utf-8").partition(
        f"| {benchmark.example} | {benchmark.source} |"
    )[2]
    for (_, published, ours), row in zip(benchmark.run(), rows.splitlines(), strict=False):
        assert abs(published - ours.value) <= benchmark.allowed
        value, bound = map(float, row.split("|")[-3].split("±"))
        assert abs(value - ours.value) <= bound + ours.bound


@pytest.mark.parametrize("degree", CORNER_DEGREES)
def test_adapting_to_the_corner_regains_the_rate_that_uniform_refinement_loses(degree):
    assert rate(corner_rows("uniform", degree)) == pytest.approx(2 / 3, abs=0.1)
    assert rate(corner_rows("balanced", degree)) > 0.9 * (degree + 1) / 2


def test_the_page_has_every_example_that_has_an_answer():
    cases, page = [*EXAMPLES, *TRANSPORT], PAGE.read_text(encoding="utf-8")
    elsewhere = {"plume", "flame", "quenched_ball", "theis_well"}  # in benchmarks, demos and tests
    assert list_examples().keys() - {own.example for own in [*cases, *PUBLISHED]} == elsewhere
    assert [known.name for known in cases if f"| {known.name} |" not in page] == []
