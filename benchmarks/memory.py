"""A run whose slabs are many times ``storage.memory``, against the same run without a bound.

    python -m benchmarks.memory [MEGABYTES]

Each run is a process of its own, and its peak is the operating system's figure for it. The run of
one slab shows what the stack and the work on one slab take.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

CASE = """
mesh = { shape = "box", lower = [0, 0], upper = [1, 1], cells = [48, 48] }
equation = { exact = "sin(3*x + 2*t) * exp(-4*y)" }
boundary = [{ type = "dirichlet" }]
goal = { type = "mean" }
adapt = { loops = 1, max_dofs = 1e8 }
"""
TIMES_THE_BUDGET = 10


def measure(folder: str, overrides: list[str]) -> dict[str, Any]:
    import dwr_fenicsx as dwr

    case = Path(folder, "plate.toml")
    case.write_text(CASE)
    result = dwr.run(dwr.load_case(case, ["output.fields=none", *overrides]), output=case.parent)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    assert result._grid is not None
    held = sum(array.nbytes for slab in result._grid.slabs for array in slab.arrays.values())
    last = result.loops[-1]
    return {"answer": [last.value, last.estimate], "peak": peak, "slabs": held, "s": last.seconds}


def in_own_process(*overrides: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        line = [sys.executable, "-m", "benchmarks.memory", "--measure", folder, *overrides]
        return json.loads(subprocess.check_output(line))


def main(budget: int) -> int:
    each = in_own_process("time.slabs=1")["slabs"]  # this run also compiles the forms
    slabs = f"time.slabs={TIMES_THE_BUDGET * budget // each + 1}"
    runs = {
        "one slab": in_own_process("time.slabs=1"),
        "no bound": in_own_process(slabs),
        f"{budget / 1e6:g} MB": in_own_process(slabs, f"storage.memory={budget / 1e6} MB"),
    }
    print(f"{'':10}{'slabs, MB':>10}{'peak, MB':>10}{'seconds':>9}  value, estimate")
    for name, run in runs.items():
        sizes = f"{run['slabs'] / 1e6:10.1f}{run['peak'] / 1e6:10.0f}"
        print(f"{name:10}{sizes}{run['s']:9.1f}  {run['answer']}")
    one, free, bounded = runs.values()
    claims = {
        "the slabs are ten times the budget": bounded["slabs"] >= TIMES_THE_BUDGET * budget,
        "the answer is the same": bounded["answer"] == free["answer"],
        "the peak is within the budget plus one slab's run": bounded["peak"]
        <= budget + one["peak"],
    }
    for claim, holds in claims.items():
        print(f"{claim}: {'yes' if holds else 'NO'}")
    return 0 if all(claims.values()) else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], sys.argv[3:])))
    else:
        sys.exit(main(int(1e6 * float(sys.argv[1] if sys.argv[1:] else 50))))
