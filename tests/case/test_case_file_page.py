import re
from pathlib import Path

from dwr_fenicsx.case.grammar import FUNCTION_NAMES
from dwr_fenicsx.case.keys import KEYS

PAGE = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")


def test_every_key_and_function_is_documented():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", PAGE.replace("```", "`")))))
    assert {*FUNCTION_NAMES, *(key for keys in KEYS.values() for key in keys)} - words == set()


def test_the_example_loads(plate):
    case = plate(text=re.search(r"```toml(.*?)```", PAGE, re.DOTALL)[1])
    assert (case.problem.goal.point, case.notes) == ([1, 0.5], ())
