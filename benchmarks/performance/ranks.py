"""What more ranks give: measured on two, and modelled beyond."""

from collections.abc import Mapping
from math import ceil, log2
from typing import Any

from benchmarks.performance.processes import CONE, CUBE, Measured, probe, typical
from benchmarks.performance.text import table

MANY_SLABS = ["adapt.tolerance=4e-4"]
LARGE_SLABS = ["adapt.tolerance=3e-3", "discretisation={space_degree=1, time_degree=0}"]
_SEQUENTIAL = ("primal", "dual")
_BY_SLAB = ("data", "goal", "estimate")
_BY_MESH = ("meshes", "matrices", "factorisation", "transfer", "refinement")
_REDUCTIONS = 12
"""Over all ranks, in one loop."""


def modelled(loop: Mapping[str, Any], ranks: int, links: Mapping[str, float]) -> float:
    """The seconds of a loop that was timed on one rank, if each rank takes whole slabs."""
    phases, slabs, meshes = loop["phases"], loop["slabs"], loop["meshes"]
    by_slab, by_mesh = (sum(phases.get(name, 0) for name in n) for n in (_BY_SLAB, _BY_MESH))
    if ranks == 1:
        return float(sum(phases.values()))
    runs = min(slabs, max(meshes, 3 * ranks))
    sent = runs * links["messages"] / links["runs"] + _REDUCTIONS * log2(ranks)
    shared = by_slab * ceil(slabs / ranks) / slabs + by_mesh / meshes * ceil(runs / ranks)
    return float(sum(phases.values()) - by_slab - by_mesh + shared + sent * links["seconds"])


def _model(serial: Measured) -> str:
    links, last = probe("messages", CONE, MANY_SLABS, ranks=2), serial.loops[-1]
    sweeps = sum(last["phases"].values()) - last["phases"]["refinement"] - last["phases"]["marking"]
    sequential = sum(last["phases"][name] for name in _SEQUENTIAL) / sweeps
    start = serial.seconds - sum(serial.phases.values())
    rows = []
    for ranks in (2, 8, 64, 1024):
        total = start + sum(modelled(loop, ranks, links) for loop in serial.loops)
        gain = modelled(last, 1, links) / modelled(last, ranks, links)
        rows.append([f"{ranks:,}", f"{total:.1f}", f"{serial.seconds / total:.1f}", f"{gain:.1f}"])
    return f"""\
### A model of more ranks

**This is a model, not a measurement.** In the last loop of the many-slabs case, two ranks sent
{links["messages"]} messages between {links["runs"]} runs of slabs; one of that size takes \
{1e6 * links["seconds"]:.0f} µs here.
The substitutions, which alone have to wait for the neighbouring slab, are {sequential:.0%} of the
sweeps. The model keeps those, the marking and the start-up ({start:.1f} s) sequential, deals out
the slabs, lets every rank set up its own meshes, and adds the messages. It assumes even loads and
a core for each rank.

{table(["ranks", "seconds", "speed-up, whole run", "speed-up, last loop"], rows)}

A case this small is soon down to its sequential part. Beyond that, ranks pay only where the
meshes are large enough to be split too; that is PETSc's domain decomposition, and not modelled."""


def section() -> str:
    many = [typical(CONE, MANY_SLABS, ranks) for ranks in (1, 2)]
    large = [typical(CUBE, LARGE_SLABS, ranks) for ranks in (1, 2)]
    rows = [
        [
            name,
            f"{one.loops[-1]['slabs']} × {one.loops[-1]['max_cells']:,}",
            two.loops[-1]["ranks_per_slab"],
            f"{one.seconds:.1f}",
            f"{two.seconds:.1f}",
            f"{one.seconds / two.seconds:.2f}",
        ]
        for name, (one, two) in (("many slabs: the cone, 4e-4", many), ("cone_3d, P1, 3e-3", large))
    ]
    head = ["case", "slabs × most cells", "ranks per slab", "1 rank, s", "2 ranks, s", "speed-up"]
    method = "Each time is the median of three runs."
    return "\n\n".join(["## Ranks", method, table(head, rows), _model(many[0])])
