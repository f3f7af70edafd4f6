"""The README and the architecture page say what is true."""

import ast
import re
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "dwr_fenicsx"


def layers():
    """The row of each folder or module in the architecture page's first table."""
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## ")[1]
    rows = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    return {name: i for i, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def imports(folder):
    for path in folder.rglob("*.py") if folder.is_dir() else [folder]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dwr_fenicsx."):
                yield node.module.split(".")[1]


def test_imports_point_one_way():
    row = layers()
    found = {p.stem: p for p in PACKAGE.iterdir() if p.suffix == ".py" or any(p.glob("*.py"))}
    assert found.keys() - {"__init__", "__main__"} == row.keys()
    upwards = {
        (name, used) for name in row for used in imports(found[name]) if row[used] > row[name]
    }
    assert not upwards
    assert not {"forms", "case"} & set(imports(found["grid"]))


def test_links_between_pages_lead_somewhere():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!http)([^)#\s]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []


def test_the_readmes_example(tmp_path, monkeypatch):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S))
    monkeypatch.chdir(tmp_path)
    Path("plate.toml").write_text(blocks["toml"], encoding="utf-8")
    names = {}
    exec(blocks["python"], names)
    k = np.arange(1, 99, 2) * np.pi / 2
    series = 100 * (1 - (2 / k * np.sin(k / 2) * np.exp(-0.1 * k**2)).sum())
    assert names["result"].status == "converged"
    middle = names["result"].goals[1]
    assert abs(middle.value - series) <= middle.bound <= 0.01
    assert f"{series:.4f}" in (ROOT / "README.md").read_text("utf-8")
