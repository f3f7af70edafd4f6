"""Times "auto" degrees against the best fixed pair, on problems of both random studies.

Prints a line for each problem, and then the table in docs/method.md. It takes about half a minute
for each.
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
from dwr_fenicsx.case.toml_text import format_toml

Pair = tuple[int | str, int | str]
STUDIES = {"smooth": (smooth, 210), "rough": (rough, 3 * len(rough.FAMILIES))}
AUTO = ("auto", "auto")
PAIRS = ((3, 2), (2, 1), (2, 2), (4, 3), (3, 1), (4, 2), (1, 1), (1, 0))
STATIONARY = ((2, 0), (3, 0), (4, 0), (1, 0))
LIMIT, ROUNDS = 10.0, 3


def seconds(study: Any, problem: Any, pair: Pair, limit: float) -> float:
    """Infinite unless it converges within the limit. A run that had to compile is repeated."""
    table = tomllib.loads(problem.text)
    table["discretisation"] = {"space_degree": pair[0], "time_degree": pair[1]}
    table["adapt"]["max_seconds"] = limit
    for _ in range(3):
        verdict = study.solve(replace(problem, text=format_toml(table)))
        if not verdict.compiled:
            break
    return verdict.seconds if verdict.converged else np.inf


def best_pair(study: Any, problem: Any) -> Pair | None:
    """None if no pair converges in time. Slower pairs are cut short."""
    best, winner = LIMIT, None
    for pair in PAIRS if "time" in tomllib.loads(problem.text) else STATIONARY:
        if (found := seconds(study, problem, pair, best)) < best:
            best, winner = found, pair
    return winner


def ratio(task: tuple[str, int, int]) -> float:
    """The time on "auto" over that on the best pair; NaN if there is none."""
    name, seed, number = task
    study = STUDIES[name][0]
    problem = study.random_problem(seed, number)
    if (winner := best_pair(study, problem)) is None:
        print(f"{name} {number}: no pair converges in {LIMIT:g} s", flush=True)
        return np.nan
    # Both are timed anew and in turn, since the winner may have won by the machine's noise.
    rounds = [
        [seconds(study, problem, pair, 3 * LIMIT) for pair in (AUTO, winner)] for _ in range(ROUNDS)
    ]
    automatic, fixed = np.min(rounds, axis=0)
    print(f"{name} {number}: auto {automatic:.2f} s, {winner} {fixed:.2f} s", flush=True)
    return float(automatic / fixed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--count", type=int, default=30, help="problems from each study")
    parser.add_argument("--jobs", type=int, default=1)
    options, rows = parser.parse_args(), []
    for study, (_, size) in STUDIES.items():
        numbers = np.random.default_rng(options.seed).choice(size, options.count, replace=False)
        tasks = [(study, options.seed, int(number)) for number in numbers]
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            ratios = [own for own in pool.map(ratio, tasks) if not np.isnan(own)]
        shares = np.quantile(ratios, [0.5, 0.9, 1], method="higher")
        rows.append(f"| {study} | {len(ratios)} | {' | '.join(f'{own:.2f}' for own in shares)} |")
    print(
        "| study | problems | median | 90th percentile | worst |\n|---|--:|--:|--:|--:|",
        *rows,
        sep="\n",
    )


if __name__ == "__main__":
    main()
