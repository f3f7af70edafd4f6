"""Times "auto" degrees against the best fixed pair, on problems of both random studies.

Prints a line for each problem, and then a table. It takes about a minute for each.
"""

import argparse
import multiprocessing
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.manufactured import problems as smooth
from benchmarks.rough import problems as rough
from benchmarks.trust import SECONDS
from dwr_fenicsx.case.toml_text import format_toml

STUDIES = {"smooth": (smooth, 210), "rough": (rough, 3 * len(rough.FAMILIES))}
PAIRS = ((3, 2), (2, 1), (4, 3), (2, 2), (3, 1), (4, 2), (1, 1), (1, 0))


def seconds(study: Any, problem: Any, pair: tuple[int | str, int | str], limit: float) -> float:
    """Infinite unless it converges within the limit. A run that had to compile is repeated."""
    table = tomllib.loads(problem.text)
    table["discretisation"] = {"space_degree": pair[0], "time_degree": pair[1]}
    table["adapt"]["max_seconds"] = limit
    for _ in range(2):
        verdict = study.solve(replace(problem, text=format_toml(table)))
        if not verdict.compiled:
            break
    return verdict.seconds if verdict.converged else np.inf


def ratio(task: tuple[str, int, int]) -> float:
    """The time on "auto" over that on the best pair. Slower pairs are cut short."""
    name, seed, number = task
    study = STUDIES[name][0]
    problem = study.random_problem(seed, number)
    automatic = seconds(study, problem, ("auto", "auto"), SECONDS)
    pairs = PAIRS if "time" in tomllib.loads(problem.text) else [(p, 0) for p in (3, 2, 4, 1)]
    best, winner = np.inf, None
    for pair in pairs:
        if (found := seconds(study, problem, pair, min(best, 2 * automatic, SECONDS))) < best:
            best, winner = found, pair
    print(f"{name} {number}: auto {automatic:.2f} s, {winner} {best:.2f} s", flush=True)
    return 1.0 if automatic == best == np.inf else automatic / min(best, 2 * automatic)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=30, help="problems from each study")
    parser.add_argument("--jobs", type=int, default=1)
    options, rows = parser.parse_args(), []
    for study, (_, size) in STUDIES.items():
        numbers = np.random.default_rng(options.seed).choice(size, options.count, replace=False)
        tasks = [(study, options.seed, int(number)) for number in numbers]
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            ratios = list(pool.map(ratio, tasks))
        shares = np.quantile(ratios, [0.5, 0.9, 1], method="higher")
        rows.append(f"| {study} | {len(ratios)} | {' | '.join(f'{own:.2f}' for own in shares)} |")
    print(
        "| study | problems | median | 90th percentile | worst |\n|---|--:|--:|--:|--:|",
        *rows,
        sep="\n",
    )


if __name__ == "__main__":
    main()
