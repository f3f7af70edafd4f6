"""The report in a real browser, and the frames behind it."""

import os
import shutil

import numpy as np
import pytest
from matplotlib import colormaps
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import dwr_fenicsx as dwr
from dwr_fenicsx.cli.main import main
from dwr_fenicsx.output.frames import load_frames
from dwr_fenicsx.output.pieces import lattice
from dwr_fenicsx.output.record import Record, write_record

MOVING = 'type = "mean"\nregion = { lower = ["t/2", 0.25], upper = ["t/2 + 0.5", 0.5] }'
FLAGS = """headless disable-gpu disable-quic no-first-run disable-background-networking
    disable-component-update disable-sync disable-dev-shm-usage window-size=1200,900"""
PIXEL = """const [field, x, y] = arguments;
    const pen = document.getElementById(field).getContext("2d");
    return [...pen.getImageData(DENSITY * across(x), DENSITY * up(y), 1, 1).data];"""


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    if driver is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def page(browser, tmp_path):
    """Opens a copy of the report, away from the run's other files. It must log no error."""

    def show():
        browser.get(shutil.copy(tmp_path / "out/report.html", tmp_path / "alone.html").as_uri())
        assert browser.execute_script("return [...document.images].every((i) => i.naturalWidth)")
        return lambda name: browser.find_element("id", name)

    yield show
    assert browser.get_log("browser") == []


def test_the_slider_moves_the_fields_and_the_goal(case_file, solve, browser, page):
    title = '</script><img src="a"> & $x$'
    case = case_file(2, "t*x + (1 - t)*y", MOVING)
    solve(case, "discretisation.time_degree=1", f"title='{title}'")
    find = page()
    assert browser.title == browser.find_element("tag name", "h1").text == title
    assert find("answer").text.startswith("mean = 0.")

    for key, t, primal in [(Keys.HOME, 0, 0.8), (Keys.END, 1, 0.1)]:
        find("slider").send_keys(key)
        assert find("moment").text.startswith(f"t = {t},")
        colour = browser.execute_script(PIXEL, "primal", 0.1, 0.8)
        assert colour == pytest.approx(255 * np.array(colormaps["viridis"](primal)), abs=4)
        assert browser.execute_script(PIXEL, "mesh", t / 2 + 0.2, 0.25) == [240, 24, 154, 255]
        assert browser.execute_script(PIXEL, "mesh", 0.7 - t / 2, 0.25) != [240, 24, 154, 255]
    find("fixed").click()
    find("play").click()
    assert find("play").text == "Pause"
    find("play").click()


@pytest.mark.parametrize(
    ("dimension", "goal", "time", "words"),
    [
        (1, 'type = "point"\npoint = [0.3]\nat = 0.5', True, "t = 0.5"),
        (2, 'type = "flux"\nboundary = "wall"', False, "cells"),
        (3, 'type = "mean"\nregion = { center = [0.5, 0.5, 0.3], radius = 0.2 }', False, "z = 0.3"),
    ],
)
def test_every_kind_of_problem_is_drawn(
    case_file, solve, browser, page, dimension, goal, time, words
):
    solve(case_file(dimension, "exp(x)", goal, time=time))
    find = page()
    assert words in find("moment").text
    assert find("slider").is_displayed() == time
    count = """const canvas = document.getElementById(arguments[0]);
        const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
        return pixels.filter((red, i) => i % 4 == 0 && red == 240 && pixels[i + 1] == 24).length;"""
    for field in ("mesh", "primal", "dual", "indicators"):
        assert browser.execute_script(count, field) > 100


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_frames_hold_the_solution_and_the_region(case_file, solve, tmp_path, dimension):
    exact = "x**2 + t" + " + z" * (dimension == 3)
    goal = 'type = "mean"\nregion = { where = "x > 0.2 + t/2" }\nwindow = [0.5, 1]'
    degrees = ["discretisation.space_degree=2", "discretisation.time_degree=1"]
    solve(case_file(dimension, exact, goal), *degrees)
    for frame in load_frames(tmp_path / "out/report.npz"):
        x = (lattice(frame.dimension, frame.steps)[0] @ frame.arrays["corners"])[..., 0]
        assert frame.arrays["primal"] == pytest.approx(x**2 + frame.time + (frame.z or 0), abs=1e-4)
        edge = frame.arrays["region"][..., 0].min(initial=9)
        assert edge == pytest.approx(0.2 + frame.time / 2 if frame.time >= 0.5 else 9, abs=0.005)


def test_a_large_run_has_a_small_report(case_file, solve, tmp_path):
    solve(case_file(2, "x + sin(y)", 'type = "mean"', cells=100), "time.slabs=1")
    frames = load_frames(tmp_path / "out/report.npz")
    assert all(frame.thinned and frame.cells >= 20_000 for frame in frames)
    sides = frames[0].arrays["corners"][:, 1:] - frames[0].arrays["corners"][:, :1]
    assert np.abs(np.linalg.det(sides)).sum() / 2 == pytest.approx(1, abs=0.04)
    assert (tmp_path / "out/report.html").stat().st_size < 10e6


def test_the_report_is_redrawn_without_a_solver(case_file, solve, cli, tmp_path):
    solve(case_file(2, "sin(x + t)", MOVING))
    report = tmp_path / "out/report.html"
    first = report.read_text(encoding="utf-8")
    report.unlink()
    done = cli("report", "out", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and "dolfinx" not in done.stderr and "mpi4py" not in done.stderr
    again = report.read_text(encoding="utf-8")
    assert again.partition("<h2>Fields")[2] == first.partition("<h2>Fields")[2] != ""

    stored = tmp_path / "out/report.npz"
    stored.write_bytes(stored.read_bytes()[:1000])
    assert main(["report", str(tmp_path / "out")]) == 2


def test_a_run_that_failed_at_once_has_a_report(tmp_path, history):
    history.status, history.reason, history.loops, history.grids = "failed", "disk <full>", [], []
    write_record(tmp_path, Record(history))
    assert main(["report", str(tmp_path)]) == 0
    assert "Failed: disk &lt;full&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(dwr.RunError, match="no loop was completed"):
        _ = dwr.load_result(tmp_path).value
