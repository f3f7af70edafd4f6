"""Measurements that have to be taken inside a run. Each prints its findings as JSON."""

import json
import random
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

import dwr_fenicsx as dwr
from dwr_fenicsx.adapt.loop import iterate
from dwr_fenicsx.grid.slab import runs_of
from dwr_fenicsx.history import History
from dwr_fenicsx.solve.linear import LinearSolver


def _delays(work: Callable[[], object]) -> np.ndarray:
    """How late alarms at random moments are handled: Python handles none inside compiled code."""
    delays, due, pauses = [], [0.0], random.Random(0)

    def arm() -> None:
        pause = pauses.uniform(0.001, 0.003)
        due[0] = time.perf_counter() + pause
        signal.setitimer(signal.ITIMER_REAL, pause)

    def handle(*_: object) -> None:
        delays.append(time.perf_counter() - due[0])
        arm()

    signal.signal(signal.SIGALRM, handle)
    signal.siginterrupt(signal.SIGALRM, False)
    arm()
    work()
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return np.array(delays)


def python_share(case: dwr.Case) -> dict[str, float]:
    """The share of a run spent in the interpreter, or in calls too short to tell from it."""
    prompt = float(np.quantile(_delays(lambda: sum(i * i for i in range(10_000_000))), 0.9))
    delays = _delays(lambda: dwr.run(case))
    # An alarm that waited stands for its own pause, and for the time in which none was set.
    weights = 0.002 + delays
    return {"share": weights[delays <= prompt].sum() / weights.sum(), "prompt": prompt}


def messages(case: dwr.Case) -> dict[str, float]:
    """Between groups in the last loop, with the runs of slabs they link, and a message's time."""
    comm, grid, sent = MPI.COMM_WORLD, dwr.create_grid(case), [0]
    for _ in iterate(grid, History(), time.perf_counter()):
        sent.append(comm.allreduce(grid.messages))
    largest = np.zeros(4 * max(slab.cells for slab in grid.slabs))
    started = time.perf_counter()
    for turn in range(1000):
        if turn % 2 == comm.rank:
            comm.send(largest, 1 - comm.rank)
        else:
            comm.recv(source=1 - comm.rank)
    seconds = (time.perf_counter() - started) / 1000
    return {"messages": sent[-1] - sent[-2], "runs": len(runs_of(grid.slabs)), "seconds": seconds}


def iterations(case: dwr.Case) -> list[tuple[int, int]]:
    """For the primal's and the dual's system: its size, and the most iterations of a solve."""
    most: dict[int, int] = {}
    solve = LinearSolver.solve

    def counted(self: LinearSolver, load: np.ndarray, guess: np.ndarray | None = None) -> Any:
        solution = solve(self, load, guess)
        if self.method == "amg":
            most[len(load)] = max(most.get(len(load), 0), self.iterations)
        return solution

    LinearSolver.solve = counted  # type: ignore[method-assign]
    dwr.run(case)
    return sorted(most.items())


if __name__ == "__main__":
    name, path, *settings = sys.argv[1:]
    found = globals()[name](dwr.load_case(path, settings))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
