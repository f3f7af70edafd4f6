"""Against the convergence study that a skilled user would run in NGSolve."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.performance.processes import EXAMPLES, Measured, run, timed
from benchmarks.performance.text import table

CASES = Path(__file__).with_name("cases")
_LONG = 30
"""A run of more seconds is timed only once."""
_PHASES_SHOWN = 4


@dataclass(frozen=True)
class Heat:
    """The rival's ``scheme`` in words, and the ``seconds`` that are stated if it is not run."""

    case: Path
    tolerance: float
    scheme: str
    seconds: float


HEATS = {
    "laser": Heat(
        CASES / "laser.toml", 1e-4, "P4, fine along the spot's path; Crank-Nicolson", 1.7
    ),
    "bridge": Heat(CASES / "bridge.toml", 1e-5, "Q3 bricks, graded towards the edges", 3.9),
    "fire": Heat(
        EXAMPLES / "fire_section.toml",
        0.02,
        "P3, graded towards the fire; BDF2, growing steps",
        4.5,
    ),
    "flame": Heat(
        EXAMPLES / "flame.toml", 1e-4, "P3, graded at the corners; BDF2, explicit reaction", 51.1
    ),
}
TEXT = """\
## Against a convergence study by hand

The rival is a program in NGSolve for each problem. **Its mesh was graded by hand for that
problem**, and its order and its scheme in time were chosen to suit it. It solves three levels or
more, until one changes the value by less than the tolerance, and gives no error bar. The time to
write it is not counted. We start from the case file's coarse mesh, on `"auto"` degrees. Both are
whole processes on one core, ours with compiled forms and no field output. Each time is the median
of three runs, or of one if it is above {long} s.

{source}

{times}

These are four problems and one program for each, and say nothing of NGSolve in general. Our time
goes to these phases:

{phases}

`bridge` is singular along edges. The rival's bricks are long and thin there, whereas bisection
keeps our tetrahedra about as wide as long, so each level of grading doubles the cells along an
edge. The dual is then solved on all of them with one more degree.

`laser` takes four loops where the rival takes three levels, and a third of its time is start-up.
In `flame`, the rival takes the reaction explicitly and so factorises once for each level. We solve
by Newton's method, and assemble and factorise anew as the front moves, for the dual too.

[The method](method.md#automatic-degrees) compares `"auto"` with the best fixed degrees."""
_STATED = """\
The rival's times are **a stated baseline, not measured by this script**: NGSolve 6.2 took that long
on the machine of this page. `--rival COMMAND` times `COMMAND PROBLEM TOLERANCE` instead."""


def _ours(heat: Heat) -> Measured:
    settings = [f"adapt.tolerance={heat.tolerance}"]
    run(heat.case, settings)  # compiles the forms of every degree that it takes
    runs = [run(heat.case, settings)]
    runs += [run(heat.case, settings) for _ in range(2 * (runs[0].seconds < _LONG))]
    return sorted(runs, key=lambda own: own.seconds)[len(runs) // 2]


def _theirs(command: str, name: str) -> float:
    words = [*shlex.split(command), name, HEATS[name].tolerance]
    first = timed(words).seconds
    return median([first, *(timed(words).seconds for _ in range(2 * (first < _LONG)))])


def _largest_phases(done: Measured) -> str:
    phases = done.phases | {"start-up": done.seconds - sum(done.phases.values())}
    largest = sorted(phases, key=lambda name: -phases[name])[:_PHASES_SHOWN]
    return ", ".join(f"{name} {phases[name] / done.seconds:.0%}" for name in largest)


def section(command: str | None) -> str:
    """``command`` starts the rival's program; without one, its stated times are taken."""
    times, phases = [], []
    for name, heat in HEATS.items():
        ours, theirs = _ours(heat), _theirs(command, name) if command else heat.seconds
        seconds = f"{theirs:.1f}", f"{ours.seconds:.1f}", f"{theirs / ours.seconds:.2f}"
        times.append([name, f"{heat.tolerance:g}", heat.scheme, *seconds])
        last = ours.loops[-1]
        phases.append([name, len(ours.loops), f"{last['dofs']:,}", _largest_phases(ours)])
    head = ["problem", "tolerance", "the rival's scheme", "its seconds", "ours", "times faster"]
    return TEXT.format(
        long=_LONG,
        source="The rival was timed here, in turn with us." if command else _STATED,
        times=table(head, times),
        phases=table(["problem", "loops", "unknowns", "largest phases"], phases),
    )
