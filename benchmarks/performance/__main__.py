"""Takes about twenty minutes, and wants a machine that does nothing else."""

import os
import platform
from argparse import ArgumentParser
from pathlib import Path

from benchmarks.performance import costs, growth, ranks, rivals, schemes
from benchmarks.performance.processes import ROOT, python, timed

PAGE = ROOT / "docs" / "performance.md"


def main() -> None:
    parser = ArgumentParser("python -m benchmarks.performance", description=__doc__)
    parser.add_argument(
        "--peer",
        nargs=2,
        type=Path,
        metavar=("BINARY", "PRM"),
        help="race dwr-diffusion: its program, and its KoecherBruchhaeuser2d.prm",
    )
    parser.add_argument(
        "--rival",
        metavar="COMMAND",
        help="race a convergence study, which is called with a problem's name and a tolerance",
    )
    options = parser.parse_args()
    peer = options.peer
    if missing := [str(path) for path in peer or () if not path.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    versions = ", ".join(timed([*python(), "-m", "dwr_fenicsx", "--version"]).printed.splitlines())
    parts = [
        "# Performance",
        f"Written by `python -m benchmarks.performance` on {os.cpu_count()} cores "
        f"({platform.machine()}), with\n{versions}.\n"
        "On a shared or virtual machine, times vary by tens of percent from run to run.",
        schemes.section(schemes.race(*peer) if peer else schemes.BASELINE),
        rivals.section(options.rival),
        costs.section(),
        ranks.section(),
        growth.section(),
    ]
    PAGE.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"Wrote {PAGE}")


if __name__ == "__main__":
    main()
