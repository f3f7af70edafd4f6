"""A small sound case that the tests of the input side change."""

import pytest

from dwr_fenicsx.case.load import load_case

PLATE = """
title = "Wärme à 20 °C"

[mesh]
shape = "box"
lower = [0, 0]
upper = [1, 1]
cells = [2, 2]

[time]
end = 1

[[boundary]]
where = "x == 0"
name = "left"
type = "dirichlet"

[goal]
type = "mean"
"""


@pytest.fixture
def plate_text():
    return PLATE


@pytest.fixture
def plate(tmp_path):
    """``plate("KEY=VALUE", ...)`` loads the case above, or else ``text``, with overrides."""

    def load(*overrides, text=PLATE):
        path = tmp_path / "plate.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load_case(path, overrides)

    return load
