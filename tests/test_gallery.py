"""The gallery has every example, and says what its script writes."""

import re

import pytest

from benchmarks import gallery
from dwr_fenicsx.case.examples import list_examples

PAGE = gallery.PAGE.read_text(encoding="utf-8")
FIGURES = gallery.figures_on(PAGE)


def test_every_example_and_demo_has_its_figures_and_a_small_picture():
    demos = {path.stem for path in gallery.ROOT.glob("demos/*.py") if "picture" not in path.stem}
    assert gallery.ENTRIES.keys() == list_examples().keys() | demos
    assert gallery.page(FIGURES) == PAGE
    assert FIGURES.keys() == {name for name, own in gallery.ENTRIES.items() if not own.picture}
    for name in FIGURES:
        assert (gallery.PAGE.parent / gallery.ENTRIES[name].image).stat().st_size < 60_000


def test_each_closed_form_on_the_page_is_inside_our_bar():
    tables = [text for text in FIGURES.values() if "| closed form |" in text]
    rows = re.findall(r"\| (\S+) \| (\S+) ± (\S+) \|", "\n".join(tables))
    assert len(rows) > 20
    for row in rows:
        closed, value, bound = map(float, row)
        assert abs(closed - value) <= 1.1 * bound  # both are rounded to the bar's second digit


def test_one_example_is_redone_and_the_others_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "PAGE", tmp_path / "gallery.md")
    monkeypatch.setattr("sys.argv", ["gallery", "nafems_t4"])
    gallery.PAGE.write_text(gallery.page(FIGURES | {"nafems_t4": ""}), encoding="utf-8")
    gallery.main()
    found = gallery.figures_on(gallery.PAGE.read_text(encoding="utf-8"))
    new, old = (re.search(r"(\S+) ± (\S+)", own["nafems_t4"]).groups() for own in (found, FIGURES))
    assert float(new[0]) == pytest.approx(float(old[0]), abs=float(new[1]) + float(old[1]))
    assert found | {"nafems_t4": ""} == FIGURES | {"nafems_t4": ""}
    assert (tmp_path / "images/gallery/nafems_t4.png").exists()
