"""What nonlinearity, a second field and further goals cost, each beside its simpler twin."""

import tempfile
from pathlib import Path

from benchmarks.performance.processes import EXAMPLES, probe, run, typical
from benchmarks.performance.text import table

_PLATE = 'diffusion=0.1, source="exp(-50*((x - 0.3 - 0.2*t)^2 + (y - 0.6)^2))"'
_SQUARE = [
    "mesh={cells=[4, 4]}",
    "time.end=2",
    'boundary=[{type="dirichlet"}]',
    f"equation={{{_PLATE}}}",
]
_HISTORY = [*_SQUARE, "goal[0].point=[0.5, 0.5]", "goal[0].at={every=0.02}", "adapt.tolerance=1e-6"]
_UNIFORM = ["mesh.cells=[16, 16]", "time.slabs=16", "adapt.loops=1"]
_FIXED = ["discretisation.space_degree=2", "discretisation.time_degree=1"]
"""So that both runs of a pair have the same."""
TEXT = """\
## Nonlinear equations, systems and several goals

Each row sets a run beside a simpler one, on cG(2), dG(1) and one rank. "A loop" is the primal, the
dual and the estimate on one grid, the best of three. "A run" is the whole process, the median of
three. The hardest number is the one that takes longest when it is asked for alone; of a history,
the first, the last and the one with least margin are tried.

{table}

The 2D history costs most because its instants force 100 slabs, each with a mesh that is fine enough
for its own number. That is about eight times the unknowns of one number, and the richer solution is
computed on all of them. The time goes to the solves, the data and the estimate, in proportion.

With an empty cache, the forms of `fire_section` compile in {compile:.1f} s."""


def _nonlinear(settings: list[str]) -> list[float]:
    return probe("beside_linear_twin", EXAMPLES / "wilson_square.toml", [*_FIXED, *settings])


def _copies() -> list[float]:
    case, goal = EXAMPLES / "cooling_history.toml", 'type="mean", at=2'
    common = [*_FIXED, *_SQUARE, *_UNIFORM, "mesh.cells=[32, 32]"]
    two = ["equation=", f"field={{a={{{_PLATE}}}, b={{{_PLATE}}}}}", f'goal={{{goal}, field="a"}}']
    two.append('boundary=[{type="dirichlet", field="a"}, {type="dirichlet", field="b"}]')
    return [probe("loop_seconds", case, [*common, *own]) for own in (two, [f"goal={{{goal}}}"])]


def _numbers(name: str, settings: list[str]) -> list[float]:
    case, settings = EXAMPLES / f"{name}.toml", [*_FIXED, *settings]
    singles = [[*settings, own] for own in probe("single_numbers", case, settings)]
    hardest = max(singles, key=lambda own: run(case, own).loops[-1]["seconds"])
    return [typical(case, own).seconds for own in (settings, hardest)]


def _compile_seconds() -> float:
    case, settings = EXAMPLES / "fire_section.toml", [*_FIXED, "adapt.loops=1"]
    with tempfile.TemporaryDirectory() as folder:
        first, again = (
            run(case, settings, env={"DWR_FENICSX_CACHE": str(Path(folder))}) for _ in range(2)
        )
    return first.seconds - again.seconds


def section() -> str:
    pairs = {
        ("a loop of `wilson_square`, on its last grid", "its linear twin"): _nonlinear([]),
        ("the same on 16 equal slabs of 512 cells", "its linear twin"): _nonlinear(_UNIFORM),
        ("a loop of two uncoupled fields", "one of them"): _copies(),
        ("a run for the 30 numbers of `cooling_history`", "the hardest"): _numbers(
            "cooling_history", []
        ),
        ("a run for the 10 numbers of `roof_edge`", "the hardest"): _numbers("roof_edge", []),
        ("a run for a 2D history of 100 instants", "the hardest"): _numbers(
            "cooling_history", _HISTORY
        ),
    }
    rows = [
        (what, f"{own:.2f}", twin, f"{other:.2f}", f"{own / other:.1f}")
        for (what, twin), (own, other) in pairs.items()
    ]
    return TEXT.format(
        table=table(["what", "seconds", "beside", "seconds", "ratio"], rows),
        compile=_compile_seconds(),
    )


if __name__ == "__main__":
    print(section())
