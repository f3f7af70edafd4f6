"""Which loop may confirm an estimate, and what it shows the estimate to miss."""

import pytest

from dwr_fenicsx.adapt import trust
from dwr_fenicsx.history import Loop


def loop(error, seen, slabs, cells, in_time=0.5):
    """A loop of a goal whose true value is 1, and whose estimate sees a share of the error."""
    estimate = seen * error
    return Loop(
        loop=0,
        slabs=slabs,
        meshes=1,
        max_cells=cells,
        dofs=slabs * cells,
        value=1 - error,
        estimate=estimate,
        estimate_time=in_time * estimate,
        estimate_space=(1 - in_time) * estimate,
        estimate_data=0,
        bound=abs(estimate),
        tolerance=0.01,
        corrected=1 - error + estimate,
        error=None,
        effectivity=None,
        seconds=0,
    )


@pytest.mark.parametrize("seen", [0.2, 0.6, 1])
def test_the_share_of_the_error_that_the_estimate_misses_is_found(seen):
    loops = [loop(0.05, seen, 2, 8), loop(0.03, seen, 4, 32)]
    assert trust.unseen(loops) == pytest.approx((1 - seen) * 0.03)


def test_a_bound_that_stays_or_rises_confirms_nothing():
    assert trust.witness([loop(1e-3, 1, 2, 8), loop(1e-3, 1, 4, 32)]) is None
    assert trust.witness([loop(1e-4, 1, 2, 8), loop(1e-3, 1, 4, 32)]) is None


def test_noise_is_confirmed_by_any_coarser_grid():
    loops = [loop(1e-16, 1, 2, 8), loop(1e-15, 1, 4, 32)]
    assert trust.witness(loops) is loops[0]


def test_an_error_in_time_is_not_confirmed_by_the_same_slabs():
    first, second = loop(0.1, 1, 2, 4), loop(0.02, 1, 4, 8)
    assert trust.witness([first, second, loop(0.006, 1, 4, 32)]) is first
    assert trust.witness([first, second, loop(0.006, 1, 4, 32, in_time=0.1)]) is second
