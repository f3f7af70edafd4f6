"""A small case, and ways to stop and to compare its runs."""

from dataclasses import replace
from pathlib import Path

import pytest

import dwr_fenicsx as dwr


@pytest.fixture(scope="session")
def plate_file():
    return Path(__file__).parent / "data/plate.toml"


@pytest.fixture
def plate(plate_file, tmp_path):
    """``plate("adapt.loops=2", resume=True)`` runs the case into tmp_path / "out"."""

    def call(*overrides, **options):
        return dwr.run(dwr.load_case(plate_file, overrides), output=tmp_path / "out", **options)

    return call


@pytest.fixture(scope="session")
def numbers():
    """All of a result's loops but their times."""
    return lambda result: [replace(loop, seconds=0, phases={}) for loop in result.loops]


@pytest.fixture(scope="session")
def unbroken(plate_file, numbers):
    return numbers(dwr.run(dwr.load_case(plate_file)))


@pytest.fixture
def crash(plate):
    """Run with a checkpoint after every slab, and fail at the end of a loop."""

    def call(last, *overrides, **options):
        def on_loop(loop):
            if loop.loop == last:
                raise ZeroDivisionError

        with pytest.raises(ZeroDivisionError):
            plate("storage.checkpoint_seconds=0", *overrides, on_loop=on_loop, **options)

    return call
