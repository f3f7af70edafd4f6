"""Which files a run writes, and when."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dwr_fenicsx.errors import InputError
from dwr_fenicsx.failure import explain, on_first_rank
from dwr_fenicsx.history import History
from dwr_fenicsx.output.answers import goals_csv
from dwr_fenicsx.output.files import replace_file
from dwr_fenicsx.output.folder import CSV, FRAMES, GOALS, REPORT, TEX, OutputFolder
from dwr_fenicsx.output.record import Record, write_record
from dwr_fenicsx.output.tables import as_csv, as_latex
from dwr_fenicsx.problem.problem import Case
from dwr_fenicsx.problem.settings import Loops

if TYPE_CHECKING:
    from mpi4py import MPI

    from dwr_fenicsx.grid.grid import Grid

MAX_FRAMES = 100_000


class Writer:
    """Keeps a run's record, and its folder if it has one. Collective, except for ``fail``."""

    def __init__(
        self, case: Case, comm: "MPI.Comm", path: Path | None, history: History, started: float
    ) -> None:
        self._case, self._comm, self._path, self._started = case, comm, path, started
        output = case.output
        dual = output.fields if output.dual_fields is None else output.dual_fields
        asked = {
            "primal": (output.fields, output.every),
            "dual": (dual, output.dual_every or output.every),
        }
        self._series: dict[str, tuple[Loops, float | None]] = {
            name: choice for name, choice in asked.items() if choice[0] != "none"
        }
        self._report = output.report and output.fields != "none"
        files = [CSV, TEX, GOALS, *(f"{name}.pvd" for name in self._series)]
        self.record = Record(history, files=files + [REPORT, FRAMES] * self._report)
        self._written: dict[str, int] = {}
        self._folder: OutputFolder | None = None
        self._begun = False

    @property
    def needs_dual(self) -> bool:
        return self._report or "dual" in self._series

    @property
    def seconds(self) -> float:
        """Since the start, with those of the runs that this one continues."""
        return time.perf_counter() - self._started

    def claim(self) -> None:
        """Make sure of the folder, and change nothing in it yet."""
        if (path := self._path) is None:
            return
        start, end = self._case.problem.interval
        for key in ("every", "dual_every"):
            every = getattr(self._case.output, key)
            if every is not None and every < (end - start) / MAX_FRAMES:
                cause = f"is too short: a series has at most {MAX_FRAMES:,} frames"
                raise InputError(f"output.{key}", cause, self._case.file)
        name, files = self._case.name, self.record.files
        self._folder = on_first_rank(self._comm, lambda: OutputFolder(path, name, files))

    def begin(self, earlier_seconds: float = 0.0) -> None:
        """Replace the earlier run, now that the input has proved good, or continue its clock."""
        self.record.phases["startup"] = time.perf_counter() - self._started
        self._started -= earlier_seconds
        kept = {name: self._loops_written(name) for name in self._series}
        self._written = {
            name: loops[0] for name, loops in kept.items() if loops == [self._series[name][0]]
        }
        with self.timed():
            on_first_rank(self._comm, lambda: self._folder.clear(kept) if self._folder else None)
        self._begun = True
        self._write_numbers()

    def _loops_written(self, name: str) -> list[int]:
        """The loops before a resume whose fields are asked for and are there."""
        asked, done = self._series[name][0], range(1, len(self.record.history.loops) + 1)
        if self._path is None or not done:
            return []
        frames = {n: self._path / "fields" / f"loop_{n:02d}" for n in done if asked in ("all", n)}
        return self._comm.bcast(
            [n for n, folder in frames.items() if any(folder.glob(f"{name}_*"))]
        )

    def after_loop(self, grid: "Grid") -> None:
        history = self.record.history
        if history.status == "running":  # else ``finish`` follows, and writes the status last
            self._write_numbers()
        number = history.loops[-1].loop
        for name, (loops, _) in self._series.items():
            if loops in ("all", number):
                self._write_series(grid, name)

    def finish(self, grid: "Grid", store: Callable[[], None]) -> None:
        """The status comes last, after ``store``: it says that everything else is there."""
        history, path = self.record.history, self._path
        if path is not None and self._series:
            self._write_last_fields(grid)
        if path is not None and self._report:
            from dwr_fenicsx.output.frames import save_frames
            from dwr_fenicsx.output.report import write_report
            from dwr_fenicsx.output.sampling import sample_frames

            with self.timed():
                frames = sample_frames(grid) if grid.solved and history.loops else []
                self._tally()
                on_first_rank(self._comm, lambda: save_frames(path / FRAMES, frames))
                on_first_rank(self._comm, lambda: write_report(path, self.record, frames))
        store()
        self._write_numbers()

    def fail(self, error: BaseException) -> None:
        """Record why the run ends. Any one rank may call this."""
        history = self.record.history
        history.status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        history.reason = explain(error).partition("\n")[0]
        if self._begun and self._path is not None:
            self._tally()
            write_record(self._path, self.record)

    def release(self) -> None:
        if self._folder is not None:
            self._folder.release()

    def _write_last_fields(self, grid: "Grid") -> None:
        history = self.record.history
        missing = [name for name in self._series if name not in self._written]
        if not (grid.solved and history.loops):
            if missing:
                history.notes.append("no fields were written: the run ended within a loop")
            return
        for name in missing:
            self._write_series(grid, name)
        for loops in sorted({self._series[name][0] for name in missing} - {"last", "all"}):
            history.notes.append(f"there was no loop {loops}, so the fields are of the last loop")

    def _write_series(self, grid: "Grid", name: str) -> None:
        if self._path is None:
            return
        from dwr_fenicsx.output.paraview import write_series

        loops, every = self._series[name]
        self._written[name] = number = self.record.history.loops[-1].loop
        with self.timed():
            write_series(grid, self._path, name, number, every, numbered=loops == "all")

    def _write_numbers(self) -> None:
        self._tally()
        if (path := self._path) is None:
            return

        def write() -> None:
            write_record(path, self.record)
            replace_file(path / CSV, as_csv(self.record.history))
            replace_file(path / GOALS, goals_csv(self.record.history))
            replace_file(path / TEX, as_latex(self.record.history))

        with self.timed():
            on_first_rank(self._comm, write)

    def _tally(self) -> None:
        record, loops = self.record, self.record.history.loops
        for phase in dict.fromkeys(phase for loop in loops for phase in loop.phases):
            record.phases[phase] = sum(loop.phases.get(phase, 0.0) for loop in loops)
        record.seconds = self.seconds

    @contextmanager
    def timed(self, phase: str = "output") -> Iterator[None]:
        since, phases = time.perf_counter(), self.record.phases
        yield
        phases[phase] = phases.get(phase, 0.0) + time.perf_counter() - since
