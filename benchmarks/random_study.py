"""Solves random smooth problems with known answers, and writes docs/random-study.md."""

import sys

from benchmarks.manufactured.page import page
from benchmarks.manufactured.problems import random_problem, solve
from benchmarks.study import DOCS, Study

STUDY = Study(__doc__, random_problem, solve, page, DOCS / "random-study.md", 280)

if __name__ == "__main__":
    sys.exit(STUDY.main(sys.argv[1:]))
