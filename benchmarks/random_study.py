"""Solves random problems with known answers, and writes docs/random-study.md.

Exits with 1 if any run says "converged" with an error above its tolerance.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.manufactured.page import described, page
from benchmarks.manufactured.problems import random_problem, solve

PAGE = Path(__file__).resolve().parents[1] / "docs" / "random-study.md"


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=120, help="how many problems to solve")
    parser.add_argument("--page", type=Path, default=PAGE, help="the file to write")
    parser.add_argument("--show", type=int, metavar="N", help="only print problem N's case file")
    options = parser.parse_args(words)
    if options.count < 1:
        parser.error("--count must be at least 1")
    if options.show is not None:
        print(random_problem(options.seed, options.show).text, end="")
        return 0
    outcomes = []
    for number in range(options.count):
        outcomes.append(solve(random_problem(options.seed, number)))
        print(f"{outcomes[-1].seconds:5.1f} s  {described(outcomes[-1])}", flush=True)
    options.page.write_text(page(options.seed, outcomes), encoding="utf-8")
    return int(any(outcome.false for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
