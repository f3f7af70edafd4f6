"""What adapting saves on the example ``plume``. Writes docs/plume.md and its picture."""

import platform
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dwr_fenicsx as dwr
from dwr_fenicsx.case.examples import FOLDER

DOCS = Path(__file__).parents[1] / "docs"
DEGREES = "discretisation={space_degree=2, time_degree=1}"
REFERENCE = [
    "discretisation={space_degree=3, time_degree=2}",
    "adapt.relative_tolerance=5e-5",
]
TEXT = """\
# A plume that reaches a well

A tank leaks into sand for a month. The pollutant sinks through silt, and the faster water in the
gravel below carries it to a well 50 m downstream. What is the mean concentration at the well's
screen in the twelfth month, to 0.1%? The soil is made up, but typical.

    python -m dwr_fenicsx new plume
    python -m dwr_fenicsx run plume.toml

![The concentration and the mesh on three days](images/plume.png)

The mesh follows the part of the plume that will reach the well (red) in time. What has passed the
well no longer matters, so there the mesh is coarse and the picture is not accurate.

## What adapting saves

Both runs use cG(2) and dG(1) from the same first grid, and stop by the same rule. It goes by a
bound in which errors of opposite sign cannot cancel, as they may in the last two columns.

| refinement | loops | unknowns | CPU seconds | mg/l | estimate | error |
| --- | --: | --: | --: | --: | --: | --: |
{rows}

Uniform refinement takes {dofs:.1f} times the unknowns and {seconds:.1f} times as long. It moves in
steps of eight times the unknowns, so it may overshoot. Interpolated between its loops, it would
meet the adaptive run's error bound with {equal:.1f} times the unknowns.

The error is taken against {reference:.6f} mg/l, the corrected value of a run with cG(3) and dG(2)
whose own estimate is {doubt:.0e}. Unknowns are the primal's in the last loop, in space and time.
Seconds count all loops on one rank, without compiling and output, on {machine}.
`python -m benchmarks.plume` writes this page.
"""


@dataclass(frozen=True)
class Timed:
    result: dwr.Result
    seconds: float

    @property
    def last(self) -> dwr.Loop:
        return self.result.loops[-1]


def run(*overrides: str) -> Timed:
    case = dwr.load_case(FOLDER / "plume.toml", [DEGREES, "adapt.max_dofs=8e6", *overrides])
    started = time.process_time()
    result = dwr.run(case)
    if result.status != "converged":
        raise SystemExit(f"the run with {overrides} did not converge: {result.reason}")
    return Timed(result, time.process_time() - started)


def draw(result: dwr.Result) -> None:
    figure = Figure(figsize=(9, 4.2), dpi=100, layout="constrained")
    for row, day in zip(
        np.ravel(figure.subfigures(3, 1, squeeze=False)), (60, 200, 345), strict=True
    ):
        u = result.solution(day)
        mesh, cells = u.function_space.mesh, u.function_space.dofmap.list[:, :3]
        x, y, _ = u.function_space.tabulate_dof_coordinates().T
        field, lines = row.subplots(1, 2, sharey=True)
        shades = field.tripcolor(
            x, y, cells, u.x.array, shading="gouraud", cmap="Blues", vmin=0, vmax=u.x.array.max()
        )
        row.colorbar(shades, ax=field, label="mg/l", aspect=8)
        lines.triplot(x, y, cells, color="0.3", linewidth=0.25)
        field.set_title(f"day {day}", fontsize=9)
        lines.set_title(f"{mesh.topology.index_map(2).size_global:,} cells", fontsize=9)
        for axes in (field, lines):
            axes.hlines([10, 15], 0, 100, color="tab:brown", linewidth=0.6)
            axes.plot([60, 60], [5, 9], color="tab:red", linewidth=2.5)
            axes.set(xlim=(0, 100), ylim=(0, 25), aspect="equal")
            axes.tick_params(labelsize=8)
    figure.savefig(DOCS / "images" / "plume.png")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> None:
    run("adapt={loops=1}")  # compiles the forms
    runs = {"adaptive": run(), "uniform": run('adapt.marking="uniform"')}
    (adaptive, uniform), reference = runs.values(), run(*REFERENCE).result
    exact = reference.value + reference.estimate
    rows = [
        f"| {name} | {own.last.loop} | {own.last.dofs:,} | {own.seconds:.1f} "
        f"| {own.last.value:.5f} | {own.last.estimate:.1e} | {exact - own.last.value:.1e} |"
        for name, own in runs.items()
    ]
    bounds, dofs = np.log([(loop.bound, loop.dofs) for loop in uniform.result.loops[-2:]]).T
    at_equal_bound = np.exp(np.polyval(np.polyfit(bounds, dofs, 1), np.log(adaptive.last.bound)))
    text = TEXT.format(
        rows="\n".join(rows),
        dofs=uniform.last.dofs / adaptive.last.dofs,
        seconds=uniform.seconds / adaptive.seconds,
        equal=at_equal_bound / adaptive.last.dofs,
        reference=exact,
        doubt=abs(reference.estimate),
        machine=processor(),
    )
    draw(adaptive.result)
    (DOCS / "plume.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
