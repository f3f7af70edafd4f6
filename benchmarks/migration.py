"""Runs the input files of dwr-diffusion, and writes the comparison into docs/migration.md.

    python -m benchmarks.migration FOLDER

Fails if, at equal unknowns, our true error is more than twice its own.
"""

import re
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dwr_fenicsx as dwr

PAGE = Path(__file__).parents[1] / "docs" / "migration.md"
WORST_RATIO = 2
STRIP = ("goal.region.lower[0]=0", "goal.region.upper[0]=1")


@dataclass(frozen=True)
class Theirs:
    """The last loop of dwr-diffusion 1.0.0: a release build on deal.II 9.4, field output off."""

    loops: int
    slabs: int
    most_cells: int
    reported: float
    true: float | None
    effectivity: float
    seconds: float
    counted_unknowns: int | None = None
    same_problem: Sequence[str] = ()
    """Overrides that make us solve what it solves."""

    @property
    def unknowns(self) -> int:
        return self.counted_unknowns or self.slabs * self.most_cells


THEIRS = {
    "Hartmann142": Theirs(8, 163, 154, 9.635e-3, 1.08e-2, 0.52, 3),
    "KoecherBruchhaeuser1": Theirs(4, 154, 97, 1.372e-2, 1.69e-2, 0.86, 2.5),
    "KoecherBruchhaeuser2": Theirs(6, 1412, 139, 2.426e-3, 2.77e-3, 1.05, 19),
    "KoecherBruchhaeuser2a": Theirs(6, 1412, 148, 2.514e-3, 2.85e-3, 1.01, 21),
    "KoecherBruchhaeuser2b": Theirs(13, 3994, 387, 1.460e-4, None, 0.97, 107),
    "KoecherBruchhaeuser2c": Theirs(5, 206, 413, 1.832e-3, None, 0.32, 15),
    "KoecherBruchhaeuser2d": Theirs(18, 295, 603, 5.745e-4, 9.19e-4, 0.30, 19, 125_175, STRIP),
    "default": Theirs(6, 1412, 139, 2.426e-3, 2.77e-3, 1.05, 19),
}
HEAD = """\
| file | program | loops | slabs | unknowns | true error | effectivity | seconds | error ratio |
|---|---|---|---|---|---|---|---|---|"""


def run(path: Path, overrides: Sequence[str]) -> tuple[list[dwr.Loop], float]:
    """A run's loops, and its wall time with start-up."""
    settings = [*overrides, "output.fields=none", "output.dual_fields=none"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dwr_fenicsx", "run", str(path), "--output", folder]
        started = time.perf_counter()
        done = subprocess.run([*command, *(f"--set={item}" for item in settings)])
        seconds = time.perf_counter() - started
        if done.returncode not in (0, 3):  # 3: the file's own limit on the loops
            sys.exit(done.returncode)
        return dwr.load_result(folder).loops, seconds


def error_at(loops: Sequence[dwr.Loop], unknowns: int) -> float:
    """Interpolated between loops. A run that ended with fewer unknowns keeps its last error."""
    dofs, errors = np.log([(loop.dofs, loop.value) for loop in loops]).T
    return float(np.exp(np.interp(np.log(unknowns), dofs, errors, left=np.inf)))


def compare(name: str, loops: Sequence[dwr.Loop], seconds: float) -> tuple[str, float]:
    """Two rows of the table, and our error over its own at equal unknowns."""
    theirs, ours = THEIRS[name], loops[-1]
    ratio = error_at(loops, theirs.unknowns) / (theirs.true or theirs.reported)
    unknowns = f"{theirs.unknowns:,}" if theirs.counted_unknowns else f"≈ {theirs.unknowns:,}"
    error = f"{theirs.true:.2e}" if theirs.true else f"({theirs.reported:.2e})"
    bound = "≤ " * (ours.dofs < theirs.unknowns)
    rows = (
        f"| {name} | dwr-diffusion | {theirs.loops} | {theirs.slabs:,} | {unknowns} | {error} "
        f"| {theirs.effectivity:.2f} | {theirs.seconds:g} | |\n"
        f"| | ours | {ours.loop} | {ours.slabs:,} | {ours.dofs:,} | {ours.value:.2e} "
        f"| {ours.effectivity:.2f} | {seconds:.1f} | {bound}{ratio:.2f} |"
    )
    return rows, ratio


def with_table(page: str, rows: Sequence[str]) -> str:
    """The page, with these rows in the table that starts with ``HEAD``."""
    old = re.search(re.escape(HEAD) + r"(\n\|.*)*", page)
    if old is None:
        raise ValueError("the page has no table to fill")
    return page.replace(old[0], "\n".join([HEAD, *rows]))


def main() -> None:
    parser = ArgumentParser(description="Compare with dwr-diffusion on its own input files.")
    parser.add_argument("folder", type=Path, help="the folder that holds its .prm files")
    folder = parser.parse_args().folder
    if missing := [f"{name}.prm" for name in THEIRS if not (folder / f"{name}.prm").is_file()]:
        parser.error(f"{folder} lacks {', '.join(missing)}")
    compared = {
        name: compare(name, *run(folder / f"{name}.prm", theirs.same_problem))
        for name, theirs in THEIRS.items()
    }
    page = with_table(PAGE.read_text(encoding="utf-8"), [rows for rows, _ in compared.values()])
    PAGE.write_text(page, encoding="utf-8")
    print(f"Wrote {PAGE}")
    if worse := [name for name, (_, ratio) in compared.items() if ratio > WORST_RATIO]:
        sys.exit(f"more than {WORST_RATIO} times its error: {', '.join(worse)}")


if __name__ == "__main__":
    main()
