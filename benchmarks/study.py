"""What both random studies share: their command line, and solving many problems side by side."""

import argparse
import multiprocessing
import textwrap
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.trust import Figures, Verdict

DOCS = Path(__file__).resolve().parents[1] / "docs"
Outcome = tuple[Any, Verdict]
"""A problem, and how its run ended."""


@dataclass(frozen=True)
class Study:
    """``draw(seed, number)`` gives a problem, whose ``text`` is its case file."""

    description: str
    draw: Callable[[int, int], Any]
    solve: Callable[[Any], Verdict]
    page: Callable[[int, Sequence[Outcome]], str]
    path: Path
    count: int

    def main(self, words: list[str]) -> int:
        """Returns 1 unless the figures of trust hold."""
        options = self._options(words)
        if options.show is not None:
            problem = self.draw(options.seed, options.show)
            print(problem.text, end="")
            for name, text in problem.files.items():
                print(textwrap.indent(f"\n{name} holds:\n{text.strip()}", "# "))
            return 0
        tasks = [(options.seed, number) for number in range(options.count)]
        if options.jobs == 1:
            verdicts = list(map(self._solved, tasks))
        else:
            with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
                verdicts = list(pool.map(self._solved, tasks))
        outcomes = [(self.draw(*task), own) for task, own in zip(tasks, verdicts, strict=True)]
        options.page.write_text(self.page(options.seed, outcomes), encoding="utf-8")
        return int(not Figures.of(verdicts).hold)

    def _solved(self, task: tuple[int, int]) -> Verdict:
        problem = self.draw(*task)
        verdict = self.solve(problem)
        print(f"{verdict.seconds:5.1f} s  {problem}: {verdict}", flush=True)
        return verdict

    def _options(self, words: list[str]) -> argparse.Namespace:
        parser = argparse.ArgumentParser(description=self.description)
        add = parser.add_argument
        add("--seed", type=int, default=1)
        add("--count", type=int, default=self.count, help="how many problems to solve")
        add("--jobs", type=int, default=1, help="how many to solve at a time")
        add("--page", type=Path, default=self.path, help="the file to write")
        add("--show", type=int, metavar="N", help="only print problem N's case file")
        options = parser.parse_args(words)
        if min(options.count, options.jobs) < 1:
            parser.error("--count and --jobs must be at least 1")
        return options


def exceptions(outcomes: Sequence[Outcome]) -> str:
    """A list of the runs that did not converge, or whose ± misses the truth."""
    lines = [f"- {problem}: {own}." for problem, own in outcomes if own.misses or not own.converged]
    return "\n".join(lines or ["There were none."]) + "\n"
