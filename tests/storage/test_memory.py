"""Slabs beyond ``storage.memory`` wait on disk."""

import tracemalloc

import numpy as np
import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx.grid.spill import Spill, SpilledArrays


def test_slabs_of_ten_times_the_budget_give_the_same_answer_within_it(plate_file, numbers):
    def case(slabs, *more):
        keys = ["mesh.cells=[12, 12]", f"time.slabs={slabs}", "adapt.loops=1", *more]
        return dwr.load_case(plate_file, [*keys, "goal={type='mean'}"])

    def traced(case):
        tracemalloc.start()
        try:
            return dwr.run(case), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    budget, free = 250_000, dwr.run(case(128))
    assert sum(a.nbytes for slab in free._grid.slabs for a in slab.arrays.values()) > 10 * budget
    # The sweeps work on several small slabs at once, and each slab keeps some numbers in memory.
    _, batch = traced(case(16, "storage.memory=250 kB"))
    bounded, peak = traced(case(128, "storage.memory=250 kB"))
    assert numbers(bounded) == numbers(free) and peak < batch + budget + 128 * 4000
    assert np.array_equal(bounded.solution(0.1).x.array, free.solution(0.1).x.array)


def test_an_adaptive_run_under_a_tiny_budget_resumes_to_the_same_numbers(
    plate, crash, numbers, unbroken
):
    crash(3, "storage.memory=4 kB")
    assert numbers(plate("storage.memory=4 kB", resume=True)) == unbroken


def test_arrays_come_back_as_they_were_and_are_written_once():
    spill = Spill(100)
    arrays, whole = SpilledArrays(spill), np.arange(60.0).reshape(3, 4, 5)
    given = {"view": whole[:, 1], "turned": whole.T, "none": whole[:0], "numbers": np.arange(30)}
    arrays.update(given)
    for _ in range(3):
        for name, array in given.items():
            assert np.array_equal(arrays[name], array) and arrays[name].dtype == array.dtype
    assert spill.written == sum(array.nbytes for array in given.values())
    arrays.clear()
    assert spill.held == 0


def test_a_scratch_folder_that_fails_is_named(tmp_path):
    spill = Spill(1)
    spill.folder = tmp_path / "gone"
    with pytest.raises(OSError, match=r"a scratch file in .*gone"):
        SpilledArrays(spill).update(a=np.ones(3), b=np.ones(3))
