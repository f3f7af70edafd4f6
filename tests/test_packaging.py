"""The ways to install agree with each other."""

import re
import subprocess
import sys
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest
import yaml

import dwr_fenicsx
from dwr_fenicsx import libraries
from dwr_fenicsx.cli import launch
from dwr_fenicsx.storage import library

ROOT = Path(__file__).parent.parent
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT, NO_DEPS = PYPROJECT["project"], PYPROJECT["dependency-groups"]["no-deps"]
EXTRAS = PROJECT["optional-dependencies"]
WHEEL = EXTRAS["wheel"][0]
DOLFINX = re.search(r"==(\d+\.\d+)", WHEEL)[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_only_the_wheel_extra_brings_dolfinx():
    others = [r for name, extra in EXTRAS.items() if name != "wheel" for r in extra]
    assert not [r for r in PROJECT["dependencies"] + others if re.search("fenics|dolfinx|mpi", r)]


def test_the_conda_environment_agrees():
    *conda, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    needed = [r.replace("matplotlib", "matplotlib-base") for r in PROJECT["dependencies"]]
    needed += [f"python{PROJECT['requires-python']}", f"fenics-dolfinx={DOLFINX}"]
    needed += [f"python-{requirement}" for requirement in EXTRAS["cad"]]
    assert {*needed, *EXTRAS["checkpoint"]} <= set(conda)
    assert pip == {"pip": ["."]}


def test_the_dockerfile_agrees():
    text = read("Dockerfile")
    assert f"\nFROM dolfinx/dolfinx:v{DOLFINX}." in text
    assert re.findall(r'"\.\[(.*)\]"', text) == ["checkpoint", "cad"]
    assert re.search(r"--no-deps (.*)", text)[1].split() == NO_DEPS
    copied = {word for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for word in line.split()}
    assert copied == {"pyproject.toml", "dwr_fenicsx", PROJECT["readme"], *PROJECT["license-files"]}
    assert copied == set(re.findall(r"^!(.*)", read(".dockerignore"), re.M))


def test_the_advice_and_the_manual_name_the_pinned_versions():
    assert WHEEL in launch._NO_DOLFINX and f"fenics-dolfinx={DOLFINX}" in launch._NO_DOLFINX
    for text in (library.INSTALL, read("docs/install.md"), read("environment.yml")):
        assert f"--no-deps {' '.join(NO_DEPS)}" in text


def test_the_pinned_versions_are_those_that_the_code_accepts():
    assert libraries.release(DOLFINX) == libraries.NEWEST_DOLFINX
    assert libraries.release(NO_DEPS[0].partition("==")[2]) >= libraries.OLDEST_IO4DOLFINX
    for release in (libraries.OLDEST_DOLFINX, libraries.NEWEST_DOLFINX):
        assert "| dolfinx {}.{} | It works".format(*release) in read("docs/install.md")


def test_the_citation_names_this_version():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == dwr_fenicsx.__version__


def test_every_data_file_ships():
    package, patterns = ROOT / "dwr_fenicsx", PYPROJECT["tool"]["setuptools"]["package-data"]
    files = [p for p in package.rglob("[!.]*") if p.is_file() and "__pycache__" not in p.parts]
    data = [p.relative_to(package).as_posix() for p in files if p.suffix != ".py"]
    assert "output/report.js" in data
    assert [f for f in data if not any(fnmatch(f, p) for p in patterns["dwr_fenicsx"])] == []


def test_every_public_name_loads():
    for name in dwr_fenicsx.__all__:
        assert getattr(dwr_fenicsx, name).__name__ == name


@pytest.mark.parametrize("words", [["-n"], ["-n", "0", "run"], ["-n", "run", "a"], ["setup", "x"]])
def test_the_script_refuses_bad_words_before_it_installs(words):
    done = subprocess.run([sys.executable, ROOT / "dwr", *words], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
