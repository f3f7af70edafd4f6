"""How cost grows with the grid, and what coarsening and the form cache save."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.performance.processes import (
    CONE,
    CUBE,
    EXAMPLES,
    probe,
    python,
    run,
    timed,
    typical,
)
from benchmarks.performance.text import table

MOST_GROWTH = 1.3
_WILSON = EXAMPLES / "wilson_square.toml"
_SERIES = {
    "the cone, 2D": (CONE, 2, 1, 0, ((40, 64), (400, 64), (40, 204))),
    "`cone_3d`": (CUBE, 3, 1, 0, ((8, 14), (80, 14), (8, 31))),
    "`wilson_square`, nonlinear": (_WILSON, 2, 2, 1, ((16, 20), (160, 20), (16, 64))),
}
"""Each has a case, its dimension, both degrees, and the slabs and cells per side of three grids."""


def _grown(case: Path, dimension: int, p: int, r: int, grids: Any) -> Iterator[list[object]]:
    common = [
        f"discretisation.space_degree={p}",
        f"discretisation.time_degree={r}",
        "adapt.loops=1",
    ]
    common += ['mesh={shape="box", lower=[0,0], upper=[1,1]}'] * (case == CONE)
    runs = [
        typical(case, [*common, f"mesh.cells={[n] * dimension}", f"time.slabs={slabs}"])
        for slabs, n in grids
    ]
    figures = np.array([(r.loops[0]["dofs"], sum(r.phases.values()), r.megabytes) for r in runs])
    for done, own in zip(runs, figures, strict=True):
        loop, (unknowns, seconds, memory) = done.loops[0], own / figures[0]
        if max(seconds, memory) > MOST_GROWTH * unknowns:
            print(f"cost grows faster than {MOST_GROWTH} times the unknowns", file=sys.stderr)
        sized = loop["slabs"], f"{loop['max_cells']:,}", f"{loop['dofs']:,} ({unknowns:.1f}×)"
        yield [*sized, f"{own[1]:.1f} ({seconds:.1f}×)", f"{own[2]:.0f} ({memory:.1f}×)"]


def _fixed_grids() -> str:
    rows = [[name, *row] for name, series in _SERIES.items() for row in _grown(*series)]
    return f"""\
## Growth

One loop on fixed grids, without start-up: a first grid, then ten times its slabs, then ten times
its cells. The nonlinear problem is on cG(2) and dG(1), the others on the default degrees. Each time
is the median of three runs. Time and memory should grow at most {MOST_GROWTH} times as fast as the
unknowns.

{table(["problem", "slabs", "cells", "unknowns", "seconds", "peak MB"], rows)}

Ten times the cells in 3D is at that limit, and passes it in some runs. Two parts grow faster than
the unknowns there: the linear solves, and dolfinx's copying of the coefficients for every interior
facet, which takes 250 MB for each slab's estimate on the largest grid."""


def _multigrid() -> str:
    rows = []
    for r, p, sizes in ((0, 1, (8, 24)), (1, 2, (4, 10)), (2, 3, (3, 6))):
        for n in sizes:
            degrees = [f"discretisation.time_degree={r}", f"discretisation.space_degree={p}"]
            grid = [f"mesh.cells=[{n},{n},{n}]", "time.slabs=2", "adapt.loops=1"]
            found = probe("iterations", CUBE, [*degrees, *grid, "solver.method=amg"])
            counts = (f"{count} ({size:,})" for size, count in found)
            rows.append([f"dG({r}), P{p}", f"{6 * n**3:,}", *counts])
    return f"""\
Multigrid's iterations (and the unknowns of one slab) on `cone_3d`, to a relative residual of 1e-10
for the primal and 1e-8 for the dual:

{table(["scheme", "cells", "primal", "dual"], rows)}"""


def _coarsening() -> str:
    rows, error = [], 1e-3
    for name, case in (
        ("rotating_cone_strip", CONE),
        ("rotating_cone", CONE.with_stem("rotating_cone")),
    ):
        unknowns = []
        for flag in ("false", "true"):
            loops = run(case, [f"adapt.tolerance={0.8 * error}", f"adapt.coarsen={flag}"]).loops
            errors, dofs = np.log([(loop["error"], loop["dofs"]) for loop in loops[::-1]]).T
            unknowns.append(np.exp(np.interp(np.log(error), errors, dofs)))
        saved = 1 - unknowns[1] / unknowns[0]
        rows.append([f"`{name}`", *(f"{count:,.0f}" for count in unknowns), f"{saved:.0%}"])
    return f"""\
## Coarsening

The unknowns at a true error of {error:g}, interpolated between loops, with dG(0) and P1.

{table(["example", "`adapt.coarsen = false`", "default", "saved"], rows)}"""


def _start_up() -> str:
    with tempfile.TemporaryDirectory() as folder:
        first, second, edited = (
            run(CONE, ["adapt.loops=1", *more], env={"DWR_FENICSX_CACHE": folder}).seconds
            for more in ([], [], ["equation.diffusion=1.7"])
        )
    asked = (timed([*python(), "-m", "dwr_fenicsx", flag]) for flag in ("--help", "--version"))
    help_, version = (done.seconds for done in asked)
    return f"""\
## Start-up

One loop of the cone takes {first:.1f} s with an empty form cache, {second:.1f} s the second
time, and {edited:.1f} s after a number in the case is changed.
`--help` takes {help_:.2f} s, and `--version` {version:.2f} s."""


def section() -> str:
    return "\n\n".join([_fixed_grids(), _multigrid(), _coarsening(), _start_up()])
