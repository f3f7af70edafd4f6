"""The figures of trust, which both random studies have to meet."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import dwr_fenicsx as dwr
from dwr_fenicsx.solve.jit import cache_folders

SECONDS = 30
INSIDE, WIDTH, IN_TIME = 0.98, 4.0, 0.85
"""The least share with the truth inside the ±, its most median width, the least share in time."""
_REFERENCE = 1e-9
"""The true values are good to this share of the tolerance or better."""
HEADINGS = (
    "runs",
    f"converged in {SECONDS} s",
    "falsely converged",
    "truth inside the ±",
    "median ± / error",
    "worst error / ±",
)


@dataclass(frozen=True)
class Verdict:
    """How a run ended, beside its true error. ``bound`` is NaN where the run gave none.

    Of several numbers it describes the one whose error is nearest to its ±; the ``others`` follow.
    """

    status: str
    reason: str
    loops: int
    error: float
    estimate: float
    bound: float
    tolerance: float
    seconds: float
    others: tuple["Verdict", ...] = ()
    compiled: bool = False

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def false(self) -> bool:
        return self.converged and not all(
            abs(own.error) <= own.tolerance for own in (self, *self.others)
        )

    @property
    def misses(self) -> bool:
        """Whether it gave a ± that does not hold the truth."""
        return abs(self.error) > self.bound + _REFERENCE * self.tolerance

    @property
    def share(self) -> float:
        """The error over the ±."""
        return abs(self.error) / (self.bound + _REFERENCE * self.tolerance)

    def __str__(self) -> str:
        bar = "unknown" if np.isnan(self.bound) else f"{self.bound / self.tolerance:.2g}"
        shares = f"error {abs(self.error) / self.tolerance:.2g} and ± {bar}, in tolerances"
        return f"{self.reason} in loop {self.loops}; {shares}"


def errors_of(result: dwr.Result, truths: Sequence[float]) -> list[float]:
    """A crossing that was not found is infinitely wrong."""
    return [
        np.inf if own.value is None else truth - own.value
        for own, truth in zip(result.goals, truths, strict=True)
    ]


def judged_run(
    text: str,
    errors: Callable[[dwr.Result], Sequence[float]],
    tolerances: Sequence[float],
    files: Mapping[str, str],
) -> Verdict:
    """Solve the text of a case file. ``errors`` gives the true error of each of its numbers.

    ``files`` has the text of those that it names.
    """
    started, cached = time.perf_counter(), _compilations()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(text, encoding="utf-8")
        for name, content in files.items():
            path.with_name(name).write_text(content, encoding="utf-8")
        try:
            result = dwr.run(dwr.load_case(path))
        except dwr.RunError as error:
            seconds = time.perf_counter() - started
            return Verdict("failed", str(error), 0, np.nan, np.nan, np.nan, np.nan, seconds)
    seconds = time.perf_counter() - started
    ending = result.status, result.reason, len(result.loops)
    each = [Verdict(*ending, np.nan, np.nan, np.nan, tolerances[0], seconds)]
    if result.loops:
        numbers = zip(_errors(result, errors), result.goals, tolerances, strict=True)
        each = [
            Verdict(*ending, error, own.estimate, own.bound, tolerance, seconds)
            for error, own, tolerance in numbers
        ]
    result.close()
    worst, *others = sorted(each, key=lambda own: -own.share)
    return replace(worst, others=tuple(others), compiled=_compilations() != cached)


def _errors(result: dwr.Result, errors: Callable[[dwr.Result], Sequence[float]]) -> Sequence[float]:
    try:
        return errors(result)
    except dwr.RunError:  # a run that is cut short keeps no solution to integrate a norm on
        if result.status == "converged":
            raise
        return [np.nan] * len(result.goals)


def _compilations() -> int:
    return sum(len(list(folder.glob("*"))) for folder in cache_folders())


@dataclass(frozen=True)
class Figures:
    """Of some runs. The last four are of the ``numbers`` of those that converged."""

    runs: int
    in_time: int
    false: int
    numbers: int
    inside: int
    width: float
    worst: float

    @classmethod
    def of(cls, verdicts: Sequence[Verdict]) -> "Figures":
        done = [own for own in verdicts if own.converged]
        numbers = [number for own in done for number in (own, *own.others)]
        shares = np.array([own.share for own in numbers])
        return cls(
            runs=len(verdicts),
            in_time=sum(own.seconds <= SECONDS for own in done),
            numbers=len(numbers),
            false=sum(own.false for own in done),
            inside=sum(not own.misses for own in numbers),
            width=1 / max(float(np.median(shares)), 1e-300) if done else np.nan,
            worst=float(shares.max()) if done else np.nan,
        )

    @property
    def hold(self) -> bool:
        true = not self.false and self.inside >= INSIDE * self.numbers
        return true and self.width <= WIDTH and self.in_time >= IN_TIME * self.runs

    def cells(self) -> list[str]:
        """Under ``HEADINGS``."""
        counts = self.runs, self.in_time, self.false, f"{self.inside} of {self.numbers}"
        return [*map(str, counts), f"{self.width:.3g}", f"{self.worst:.2f}"]


def table(runs: Sequence[tuple[Mapping[str, str], Verdict]]) -> str:
    """In Markdown: the figures of all runs, and of those that share each value of each trait."""
    groups = {"**all**": [verdict for _, verdict in runs]}
    for trait in runs[0][0]:
        for value in sorted({traits[trait] for traits, _ in runs} - {""}):
            groups[f"{trait}: {value}"] = [own for traits, own in runs if traits[trait] == value]
    rows = [["problems", *HEADINGS], ["---", *["--:"] * len(HEADINGS)]]
    rows += [[name, *Figures.of(verdicts).cells()] for name, verdicts in groups.items()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
