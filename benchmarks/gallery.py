"""Runs the examples and the demos, and writes docs/gallery.md with its pictures.

With names as arguments, only those are run, and the other sections stay as they are.
"""

import re
import runpy
import sys
import textwrap
import time
from argparse import ArgumentParser
from contextlib import chdir
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from PIL import Image

import dwr_fenicsx as dwr
from benchmarks.verification import references
from benchmarks.verification.cases import EXAMPLES
from benchmarks.verification.published import PUBLISHED
from dwr_fenicsx.case.examples import FOLDER
from dwr_fenicsx.output.summary import plus_minus, resolved

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "gallery.md"
INTRODUCTION = """\
# Gallery

Find the example that is nearest to your problem, copy it, and edit it:

    ./dwr new nafems_t4
    ./dwr run nafems_t4.toml

The demos that end in `.py` are scripts, which you run with `.venv/bin/python`.

`python -m benchmarks.gallery` writes this page. It runs each example as it is shipped, on one rank.
A closed form is evaluated by code that shares nothing with the solver, and should lie inside our ±.
A published value has only the accuracy of its source, so it may lie outside;
[verification](verification.md) gives the allowance for each. The pictures show the solution and its
mesh at one time, with the goal's place in pink. They are accurate only where the goal needs it.
"""


@dataclass(frozen=True)
class Entry:
    """An example or a demo. Its picture shows ``field`` at ``t``, within ``view`` if that is given.

    An entry with a ``picture`` of its own is not run.
    """

    name: str
    heading: str
    text: str
    t: float | None = None
    field: str = "primal"
    view: tuple[tuple[float, float], tuple[float, float]] | None = None
    picture: str | None = None

    @property
    def file(self) -> Path:
        case = FOLDER / f"{self.name}.toml"
        return case if case.exists() else ROOT / "demos" / f"{self.name}.py"

    @property
    def image(self) -> str:
        return self.picture or f"images/gallery/{self.name}.png"


HEAT = [
    Entry(
        "nafems_t4",
        "A plate with cooled edges",
        "One edge is held at 100 degrees, and two are cooled by a film. How warm is a point on "
        "the cooled side, in the steady state?",
    ),
    Entry(
        "nafems_t3",
        "A bar with a heated end",
        "The temperature of one end follows a sine. How warm is the steel 2 cm from that end after "
        "32 seconds?",
        32,
    ),
    Entry(
        "cooling_wall",
        "A wall that cools from both sides",
        "A plate at 300 degrees is cooled by a film on each face. How warm is its centre after 150 "
        "seconds?",
        150,
    ),
    Entry(
        "cooling_history",
        "The history of a cooling slab",
        "One goal asks for the temperature at the back of a slab once a minute, which makes 30 "
        "numbers. The table has those that the standard lists.",
        900,
    ),
    Entry(
        "quenched_ball",
        "A steel ball in oil",
        "The ball is solved along its radius. One run finds when its centre has cooled to 300 "
        "degrees, three temperatures, and the heat that it has lost after 100 seconds. It also "
        "gives the sensitivities to the conductivity and to the film coefficient.",
        100,
    ),
    Entry(
        "switched_sources",
        "Heaters that switch on and off",
        "Two quarters of a plate are heated at different times. The goal is the integral of the "
        "temperature over the upper half and the whole time.",
        0.4,
    ),
    Entry(
        "roof_edge",
        "A thermal bridge in a roof",
        "A thin aluminium profile crosses the insulation, and conducts 8,000 times as well. The "
        "standard asks for the heat flow and nine temperatures. The picture shows the left end.",
        view=((0, 0.08), (0, 0.0475)),
    ),
    Entry(
        "hollow_sphere",
        "A part from a STEP file",
        "An eighth of a steel shell is hot inside and cooled outside. How many watts does it lose? "
        "This example needs [Gmsh](cad.md).",
    ),
    Entry(
        "nafems_t2",
        "A bar that radiates",
        "One end is held at 1000 K and the other radiates, which is a nonlinear boundary "
        "condition. How hot is the radiating end?",
    ),
    Entry(
        "fire_section",
        "A section in a fire",
        "Convection and radiation heat a square section whose conductivity falls with the "
        "temperature. How hot is its centre after 90 minutes?",
        5400,
    ),
    Entry(
        "wilson_square",
        "A material that changes with its temperature",
        "Both the conductivity and the heat capacity grow with the temperature. The goal is the "
        "mean over the heated quarter at the end. The published value is itself an approximation.",
        17.25,
    ),
    Entry(
        "melting_wax",
        "Wax that melts",
        "The latent heat is part of the storage term. How much heat does the wax take from a hot "
        "wall in an hour? A flux counts outwards, so the number is negative.",
        3000,
    ),
]
GROUND_WATER = [
    Entry(
        "theis_well",
        "The drawdown around a well",
        "The well is a point source in an aquifer that is 6 km wide. How far has the head fallen "
        "after an hour, at 30 m and at 100 m? The picture shows the surroundings of the well.",
        3600,
        view=((-400, 400), (-400, 400)),
    ),
    Entry(
        "infiltration",
        "Rain on unsaturated soil",
        "Richards' equation describes a column of soil above a water table. The goal is the "
        "pressure head at one height.",
        1,
    ),
    Entry(
        "clay_liner",
        "A pollutant that passes a clay liner",
        "The materials and the boundaries are the groups of a Gmsh mesh. How much of the pollutant "
        "reaches the aquifer?",
        1,
    ),
    Entry(
        "column",
        "A front in a column",
        "A given flow carries a solute through a column. The goal is the concentration at a point "
        "within the front.",
        0.5,
    ),
    Entry(
        "darcy_solute",
        "A front in a flow that is computed too",
        "The head and the solute are two fields of a [system](systems.md), so the error of the "
        "flow counts in the ±.",
        0.5,
        "solute",
    ),
    Entry(
        "plume",
        "A plume that reaches a well",
        "A tank leaks into layered ground. What is the mean concentration at a well in the twelfth "
        "month? There is no closed form, but [its own page](plume.md) has a finer run.",
        240,
    ),
    Entry(
        "consolidation",
        "Clay that settles under a load",
        "Biot's equations couple the displacement to the pressure of the water. The goals are the "
        "pressure at the bottom and the settlement of the top.",
        3000,
        "p",
    ),
]
REACTION = [
    Entry(
        "interior_layer",
        "A sharp layer in a reacting flow",
        "A substance is carried along and decays, with so little diffusion that a thin layer "
        "crosses the domain.",
    ),
    Entry(
        "flame",
        "A flame that passes cooled rods",
        "Heat and fuel are coupled by an Arrhenius law, after Schmich and Vexler, and the goal is "
        "the mean rate of burning. There is no closed form. A run takes minutes, so "
        "[a script of its own](../demos/flame_picture.py) draws this picture, and checks the "
        "number against that of a much finer grid.",
        picture="images/flame.png",
    ),
]
FLOW = [
    Entry(
        "transported_peak",
        "A peak in a vortex",
        "A given flow carries a peak through a quarter turn, with hardly any diffusion.",
        1,
    ),
    Entry(
        "hemker",
        "A warm cylinder in a stream",
        "A boundary layer lies on a curved wall, which comes from a [Gmsh script](cad.md). The "
        "goal is the flux into the cylinder, which is negative because the cylinder gives off "
        "heat.",
    ),
    Entry(
        "cylinder",
        "Drag and lift of a cylinder",
        "The steady Navier-Stokes equations are written in UFL, at a Reynolds number of 20. The "
        "picture shows the speed in the first half of the channel.",
        field="u",
        view=((0, 1.1), (0, 0.41)),
    ),
    Entry(
        "heated_cavity",
        "Air between a hot wall and a cold one",
        "Boussinesq's equations are solved at a Rayleigh number of 1e4. The script also takes 1e5 "
        "and 1e6 as an argument.",
        field="T",
    ),
]
METHOD = [
    Entry(
        "rotating_cone",
        "The rotating cone",
        "This is the example of the paper by Köcher, Bruchhäuser and Bause, on the paper's "
        "degrees. The error counts only in a box that moves with the cone.",
        0.58,
    ),
    Entry(
        "rotating_cone_strip",
        "The rotating cone, as dwr-diffusion computes it",
        "Here the error counts in a strip, as it does in [that program](migration.md).",
        0.58,
    ),
    Entry("cone_3d", "A peak in three dimensions", "A peak rises through a heterogeneous cube."),
    Entry(
        "corner",
        "A re-entrant corner",
        "The gradient is infinite at the inner corner of an L-shaped plate.",
    ),
    Entry(
        "hill_mean",
        "The mean of a rotating hill",
        "The goal is the mean of Hartmann's hill over space and time.",
        0.4,
    ),
    Entry(
        "disc_region",
        "A region that cuts through cells",
        "The goal is the mean over a disc that the mesh does not follow.",
    ),
]
CHAPTERS = {
    "Heat": HEAT,
    "Ground water": GROUND_WATER,
    "Reaction": REACTION,
    "Flow": FLOW,
    "Tests of the method": METHOD,
}
ENTRIES = {entry.name: entry for entries in CHAPTERS.values() for entry in entries}
CLOSED_FORMS: dict[str, tuple[str, Any]] = {
    **{own.example: (own.source, own.reference) for own in EXAMPLES if own.reference},
    "quenched_ball": ("a series of spherical modes", references.quenched_ball),
    "theis_well": ("Theis's formula", references.theis_well),
    "hollow_sphere": ("that of two resistances in series", references.hollow_sphere),
}


@dataclass
class Number:
    """One of ours, beside what is known. It may differ from ``published`` by ``allowed``."""

    name: str
    value: float
    bound: float
    closed: float | None = None
    published: float | None = None
    allowed: float = 0.0

    @property
    def is_met(self) -> bool:
        pairs = (self.closed, self.bound), (self.published, self.allowed)
        return all(known is None or abs(known - self.value) <= most for known, most in pairs)


def number_of(answer: dwr.Answer, **known: float) -> Number:
    name = answer.name + ("" if answer.at is None else f" at t = {answer.at:g}")
    return Number(name, float(answer.value or 0), answer.bound, **known)


def run_example(entry: Entry) -> tuple[dwr.Result, list[Number], str]:
    """Its result, its numbers, and a sentence on where the known values come from."""
    result = dwr.run(dwr.load_case(entry.file, ["output.fields=last"]))
    numbers, sources = [number_of(answer) for answer in result.goals], []
    if entry.name in CLOSED_FORMS:
        source, reference = CLOSED_FORMS[entry.name]
        sources.append(f"The reference is {source}.")
        for number, value in zip(numbers, np.ravel(reference()), strict=True):
            number.closed = float(value)
    for own in (own for own in PUBLISHED if own.example == entry.name):
        sources.append(f"The published figures are from {own.source}.")
        for number, answer in zip(numbers, result.goals, strict=True):
            number.published = own.values.get(answer.name, own.values.get(answer.at or ""))
            number.allowed = own.allowed
        numbers = [number for number in numbers if number.published is not None]
    return result, numbers, " ".join(sources)


def run_demo(entry: Entry) -> tuple[dwr.Result, list[Number], str]:
    """The same for a script, which holds its own known values, and asserts them."""
    with TemporaryDirectory() as folder, chdir(folder), patch.object(sys, "argv", [entry.name]):
        names = runpy.run_path(str(entry.file))
    result = names["result"]
    if entry.name == "consolidation":
        pairs = zip(result.goals, names["series"], strict=True)
        numbers = [number_of(answer, closed=value) for answer, value in pairs]
        return result, numbers, "The reference is Terzaghi's series."
    if entry.name == "cylinder":
        rows = zip(names["PUBLISHED"].items(), names["found"], strict=True)
        numbers = [
            Number(name, value, bound, published=known, allowed=bound)
            for (name, known), (value, bound) in rows
        ]
        return result, numbers, "The published figures are from the DFG benchmark 2D-1."
    published, bound = names["PUBLISHED"][names["RAYLEIGH"]], names["bound"]
    number = Number(
        "Nusselt number", result.value, bound, published=published, allowed=bound + 5e-5
    )
    return result, [number], ""


def table(result: dwr.Result, numbers: list[Number]) -> str:
    if result.goals[0].type == "l2_error":
        last = result.loops[-1]
        columns = {
            "true L2 error, from the exact solution": [f"{last.error:.2e}"],
            "our estimate": [f"{last.estimate:.2e}"],
            "tolerance": [f"{last.tolerance:.1e}"],
        }
    else:
        columns = {
            "number": [own.name for own in numbers],
            "published": [f"{own.published:.12g}" for own in numbers if own.published is not None],
            "closed form": [
                resolved(own.closed, own.bound) for own in numbers if own.closed is not None
            ],
            "ours": [plus_minus(own.value, own.bound) for own in numbers],
        }
        columns = {heading: cells for heading, cells in columns.items() if cells}
    rows = [columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def draw(entry: Entry, result: dwr.Result) -> None:
    figure = dwr.plot_fields(result, entry.t, [entry.field, "mesh"])
    if entry.view:
        (left, right), (bottom, top) = entry.view
        for axes in figure.axes:
            axes.set(xlim=(left, right), ylim=(bottom, top))
            axes.set_box_aspect(aspect := (top - bottom) / (right - left))
            for outline in axes.collections:
                outline.set_clip_on(True)
        figure.set_size_inches(9.6, 3.4 * aspect + 1.2)
    figure.savefig(buffer := BytesIO(), format="png", dpi=80, bbox_inches="tight")
    (path := PAGE.parent / entry.image).parent.mkdir(parents=True, exist_ok=True)
    # A palette keeps the file small, and this kind keeps rare colours, such as the goal's.
    image = Image.open(buffer).convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True)


def measured(entry: Entry) -> tuple[str, bool]:
    """Runs and draws it. Returns its table with a remark, and whether it met what is known."""
    started = time.process_time()
    result, numbers, source = (run_demo if entry.file.suffix == ".py" else run_example)(entry)
    is_met = result.status == "converged" and all(number.is_met for number in numbers)
    seconds, last = time.process_time() - started, result.loops[-1]
    print(f"{entry.name}: {result.status}, {seconds:.1f} s{'' if is_met else ', MISSED'}")
    draw(entry, result)
    result.close()
    size = f"The run took {len(result.loops)} loops, and ended with {last.dofs:,} unknowns."
    return f"{table(result, numbers)}\n\n{paragraph(f'{source} {size}')}", is_met


def paragraph(text: str) -> str:
    return textwrap.fill(text.strip(), 100, break_long_words=False, break_on_hyphens=False)


def section(entry: Entry, figures: str) -> str:
    link = f"[{entry.file.name}](../{entry.file.relative_to(ROOT)})"
    parts = [f"### {entry.heading}", f"{link}\n\n{paragraph(entry.text)}"]
    parts += [f"![{entry.heading}]({entry.image})", figures]
    return "\n\n".join(filter(None, parts))


def figures_on(page: str) -> dict[str, str]:
    """What stands below each picture of the page, by the example's name."""
    found = re.findall(r"\(images/gallery/(\w+)\.png\)\n\n(\|.*?)\n(?=\n#|\Z)", page, re.DOTALL)
    return dict(found)


def page(figures: dict[str, str]) -> str:
    links = [f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in CHAPTERS]
    parts = [INTRODUCTION.strip(), paragraph(f"The chapters are {', '.join(links)}.")]
    for title, entries in CHAPTERS.items():
        parts += [f"## {title}", *(section(own, figures.get(own.name, "")) for own in entries)]
    return "\n\n".join(parts) + "\n"


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="an example or a demo")
    names = parser.parse_args().names or list(ENTRIES)
    if unknown := set(names) - set(ENTRIES):
        parser.error(f"the gallery has no {', '.join(sorted(unknown))}")
    figures = figures_on(PAGE.read_text(encoding="utf-8")) if PAGE.exists() else {}
    missed = []
    for name in names:
        if not ENTRIES[name].picture:
            figures[name], is_met = measured(ENTRIES[name])
            missed += [] if is_met else [name]
        PAGE.write_text(page(figures), encoding="utf-8")
    if missed:
        sys.exit(f"these miss their known values: {', '.join(missed)}")


if __name__ == "__main__":
    main()
