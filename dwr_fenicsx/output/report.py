"""report.html: one file that needs no other, and no network."""

import json
import warnings
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib import colormaps, rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dwr_fenicsx.history import History
from dwr_fenicsx.output.answers import answer_rows, answers_of, balance_rows, needs_table
from dwr_fenicsx.output.charts import (
    draw_convergence,
    draw_effectivity,
    draw_history,
    draw_slabs,
    histories,
)
from dwr_fenicsx.output.files import replace_file
from dwr_fenicsx.output.folder import FRAMES, REPORT, OutputFolder
from dwr_fenicsx.output.frames import DECADES, Frame, load_frames, packed
from dwr_fenicsx.output.pictures import COLOUR_MAPS, GOAL_COLOUR, title_of
from dwr_fenicsx.output.pieces import lattice
from dwr_fenicsx.output.record import Record, read_record, write_record
from dwr_fenicsx.output.summary import answer, counted, particulars, verdict
from dwr_fenicsx.output.tables import as_html, html_table, html_text

_MOST_LOOPS, _MOST_HISTORIES, _MOST_CASE_CHARACTERS = 30, 24, 20_000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def redraw_report(path: Path) -> Path:
    """Draw the report of the run in a folder again, from its files alone."""
    record = read_record(path)
    folder = OutputFolder(path, record.history.name, [REPORT])
    try:
        write_report(path, record, load_frames(path / FRAMES))
        if REPORT not in record.files:  # so that the next run knows it for ours
            record.files.append(REPORT)
            write_record(path, record)
    finally:
        folder.release()
    return path / REPORT


def write_report(folder: Path, record: Record, frames: Sequence[Frame]) -> None:
    history = record.history
    title = html_text(history.title or history.name)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title>\n<style>\n{_resource('report.css')}</style>\n</head>\n<body>",
        f"<h1>{title}</h1>",
        _answer(record),
        *_numbers(history),
        *(_convergence(history) if history.loops else ()),
        *(_fields(history, frames) if frames else ()),
        _provenance(record),
        "</body>\n</html>\n",
    ]
    replace_file(folder / REPORT, "\n".join(parts))


def _resource(name: str) -> str:
    return files("dwr_fenicsx.output").joinpath(name).read_text(encoding="utf-8")


def _answer(record: Record) -> str:
    history = record.history
    effort = [counted(len(history.loops), "loop")]
    effort += [counted(loop.dofs, "unknown") for loop in history.loops[-1:]]
    effort.append(f"{record.seconds:.1f} s on {counted(history.ranks, 'rank')}")
    return "\n".join(
        [
            f'<section id="answer" class="{"good" if history.status == "converged" else "bad"}">',
            f'<p class="value">{html_text(answer(history))}</p>',
            f"<p>{' · '.join(particulars(history))}</p>",
            f'<p class="verdict">{html_text(verdict(history))}</p>',
            f'<p class="aside">{" · ".join(effort)}</p>',
            *(f'<p class="aside">Note: {html_text(note)}</p>' for note in history.notes),
            "</section>",
        ]
    )


def _numbers(history: History) -> list[str]:
    parts = []
    if needs_table(history):
        curves = list(histories(answers_of(history)).items())[:_MOST_HISTORIES]
        charts = [
            _chart(f"{name} over time", partial(draw_history, answers=own), width=0.73)
            for name, own in curves
        ]
        parts += [
            "<h2>The numbers</h2>",
            _row(charts),
            f'<div id="numbers" class="wide long">{html_table(answer_rows(history))}</div>',
        ]
    if history.balance:
        parts += [
            "<h2>Balance</h2>",
            f'<div id="balance" class="wide">{html_table(balance_rows(history))}</div>',
        ]
        parts.append(
            '<p class="aside">These are of the last grid, and have no error bars. '
            "For one, ask for the flux as a goal.</p>"
        )
    return parts


def _convergence(history: History) -> list[str]:
    loops = history.loops
    charts = [_chart("Error and estimate against unknowns", partial(draw_convergence, loops=loops))]
    if any(loop.effectivity is not None for loop in loops):
        charts.append(
            _chart("Effectivity against unknowns", partial(draw_effectivity, loops=loops))
        )
    parts = ["<h2>Convergence</h2>", f'<div class="wide">{as_html(history)}</div>', _row(charts)]
    if loops[-1].corrected is not None:
        parts.append(
            '<p class="aside">The error bar, ±, is the estimate without cancellation, and what the '
            "loops show that it misses. The corrected value is the value plus the estimate.</p>"
        )
    if history.stationary:
        return parts
    chosen = np.linspace(0, len(loops) - 1, min(len(loops), _MOST_LOOPS)).round().astype(int)
    draw = partial(draw_slabs, grids={loops[i].loop: history.grids[i] for i in chosen})
    charts = [
        _chart("Slab length over time, by loop", partial(draw, lengths=True)),
        _chart("Cells over time, by loop", partial(draw, lengths=False)),
    ]
    return [*parts, "<h2>The grid in time</h2>", _row(charts)]


def _row(charts: list[str]) -> str:
    return f'<div class="charts">{"".join(charts)}</div>'


def _chart(description: str, draw: Callable[[Axes], None], width: float = 0.81) -> str:
    # A user's own style may need LaTeX, or be dark; and a name may have letters that our font
    # lacks.
    with (
        rc_context(rcParamsDefault),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure = Figure(figsize=(5.4, 3.7))
        draw(figure.add_axes((0.15, 0.14, width, 0.74)))
        figure.savefig(buffer := BytesIO(), format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{b64encode(buffer.getvalue()).decode()}"
    return f'<img alt="{html_text(description)}" src="{source}">'


def _fields(history: History, frames: Sequence[Frame]) -> list[str]:
    dimension = frames[0].dimension
    data = {
        "stationary": history.stationary,
        "aspect": frames[0].aspect,
        "panels": frames[0].panels,
        "decades": DECADES,
        "goalColour": GOAL_COLOUR,
        "colours": {
            field: colormaps[name](np.arange(256), bytes=True)[:, :3].tolist()
            for field, name in COLOUR_MAPS.items()
        },
        "lattices": {
            steps: [array.tolist() for array in lattice(dimension, steps)]
            for steps in {1, *(frame.steps for frame in frames)}
        },
        "frames": [_embedded(frame) for frame in frames],
    }
    titles = {panel: html_text(title_of(panel)) for panel in frames[0].panels}
    titles |= {"mesh": "mesh: cell size"} if dimension == 1 else {}
    panels = "".join(
        f'<figure><figcaption>{title}</figcaption><canvas id="{html_text(field)}" role="img" '
        f'aria-label="{title}"></canvas></figure>'
        for field, title in titles.items()
    )
    return [
        f"<h2>Fields of loop {history.loops[-1].loop}</h2>",
        f'<div id="controls"{" hidden" * history.stationary}><button id="play">Play</button>',
        f'<input id="slider" type="range" min="0" max="{len(frames) - 1}" aria-label="time">',
        '<label><input id="fixed" type="checkbox"> one scale for all times</label></div>',
        '<p id="moment" class="aside"></p><noscript>The fields need JavaScript.</noscript>',
        f'<div id="panels">{panels}</div>',
        f'<p class="aside"><span style="color: {GOAL_COLOUR}">■</span> marks where the goal is '
        "taken, unless that is everywhere. The dual shows how much an error at each place matters "
        "to the goal, and the indicators show each cell's part of the error in space.</p>",
        '<script id="data" type="application/json">',
        json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        f"</script>\n<script>\n{_resource('report.js')}</script>",
    ]


def _embedded(frame: Frame) -> dict[str, object]:
    facts, arrays = packed(frame)
    texts = {name: b64encode(array.tobytes()).decode() for name, array in arrays.items()}
    reaches = {
        name: float(f"{frame.reach(name):.2g}") for name in arrays if name.startswith("dual")
    }
    return facts | {"arrays": texts, "dualReach": reaches}


def _provenance(record: Record) -> str:
    history = record.history
    case = json.dumps(history.case, indent=2, ensure_ascii=False, default=str)
    if len(case) > _MOST_CASE_CHARACTERS:
        case = case[:_MOST_CASE_CHARACTERS] + "\n... (the rest is in result.json)"
    details = f"<details><summary>The case</summary><pre>{html_text(case)}</pre></details>"
    versions = " · ".join(f"{name} {number}" for name, number in history.versions.items())
    return f"<footer>{details * bool(history.case)}<p>{html_text(versions)}</p></footer>"
