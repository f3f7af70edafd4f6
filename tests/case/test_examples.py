import subprocess
import sys

import pytest

from dwr_fenicsx.case.describe import describe
from dwr_fenicsx.case.examples import copy_example, list_examples
from dwr_fenicsx.case.load import load_case
from dwr_fenicsx.errors import InputError


@pytest.mark.parametrize(("name", "title"), list_examples().items(), ids=list_examples())
def test_each_copy_loads_and_is_described(tmp_path, name, title):
    assert describe(load_case(copy_example(name, tmp_path)[0])).startswith(f"{title}\n")


def test_nothing_is_overwritten_or_left_half_done(tmp_path):
    mesh = tmp_path / "clay_liner.msh"
    mesh.write_text("mine")
    with pytest.raises(InputError, match=r"clay_liner\.msh: already exists"):
        copy_example("clay_liner", tmp_path)
    assert (list(tmp_path.iterdir()), mesh.read_text()) == ([mesh], "mine")


def test_an_unknown_example(tmp_path):
    with pytest.raises(InputError, match='did you mean "column"'):
        copy_example("colum", tmp_path)


def test_listing_needs_no_fenicsx():
    script = "import sys, dwr_fenicsx.case.examples; sys.exit('ufl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
