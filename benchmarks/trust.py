"""The figures of trust, which both random studies have to meet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import dwr_fenicsx as dwr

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
    """How a run ended, beside its true error. ``bound`` is NaN where the run gave none."""

    status: str
    reason: str
    loops: int
    error: float
    estimate: float
    bound: float
    tolerance: float
    seconds: float

    @classmethod
    def of(cls, result: dwr.Result, error: float, tolerance: float, seconds: float) -> "Verdict":
        last = result.loops[-1] if result.loops else None
        estimate, bound = (last.estimate, last.bound) if last else (np.nan, np.nan)
        ending = result.status, result.reason, len(result.loops)
        return cls(*ending, error, estimate, bound, tolerance, seconds)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def false(self) -> bool:
        return self.converged and not abs(self.error) <= self.tolerance

    @property
    def misses(self) -> bool:
        """Whether it gave a ± that does not hold the truth."""
        return abs(self.error) > self.bound + _REFERENCE * self.tolerance

    def __str__(self) -> str:
        bar = "unknown" if np.isnan(self.bound) else f"{self.bound / self.tolerance:.2g}"
        shares = f"error {abs(self.error) / self.tolerance:.2g} and ± {bar}, in tolerances"
        return f"{self.reason} in loop {self.loops}; {shares}"


@dataclass(frozen=True)
class Figures:
    """Of some runs. The last three are of the converged ones."""

    runs: int
    in_time: int
    converged: int
    false: int
    inside: int
    width: float
    worst: float

    @classmethod
    def of(cls, verdicts: Sequence[Verdict]) -> "Figures":
        done = [own for own in verdicts if own.converged]
        floors = [_REFERENCE * own.tolerance for own in done]
        shares = np.array([abs(v.error) / (v.bound + f) for v, f in zip(done, floors, strict=True)])
        return cls(
            runs=len(verdicts),
            in_time=sum(own.seconds <= SECONDS for own in done),
            converged=len(done),
            false=sum(own.false for own in done),
            inside=sum(not own.misses for own in done),
            width=1 / max(float(np.median(shares)), 1e-300) if done else np.nan,
            worst=float(shares.max()) if done else np.nan,
        )

    @property
    def hold(self) -> bool:
        true = not self.false and self.inside >= INSIDE * self.converged
        return true and self.width <= WIDTH and self.in_time >= IN_TIME * self.runs

    def cells(self) -> list[str]:
        """Under ``HEADINGS``."""
        counts = self.runs, self.in_time, self.false, f"{self.inside} of {self.converged}"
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
