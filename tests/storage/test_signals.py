"""A signal ends a run with a checkpoint."""

import json
import os
import signal
import sys

from mpi4py import MPI

import pytest

from dwr_fenicsx.storage import signals

# The first rank signals its launcher, or itself, once two loops are done.
SCRIPT = """
    import os, signal, sys, time
    from dwr_fenicsx.cli.main import main
    from dwr_fenicsx.output.console import Console

    def update(self, history):
        if len(history.loops) == 2 and history.status == "running":
            target = os.getpid()
            if sys.argv[3] == "launcher":
                proxy = open(f"/proc/{os.getppid()}/stat").read()
                target = int(proxy.rpartition(")")[2].split()[1])
                assert open(f"/proc/{target}/comm").read().startswith("mpi")
            os.kill(target, signal.Signals[sys.argv[2]])
            time.sleep(0.5 * (target != os.getpid()))

    Console.update = update
    sys.exit(main(["run", sys.argv[1], "--output", "out", "--set", "adapt.loops=12"]))
"""


@pytest.mark.parametrize(
    ("name", "ranks", "target"),
    [
        ("SIGTERM", None, "rank"),
        ("SIGUSR1", 2, "rank"),
        *((name, 2, "launcher") for name in ("SIGTERM", "SIGUSR1", "SIGINT")),
    ],
)
def test_a_signal_is_exit_3_with_a_checkpoint(mpirun, plate_file, tmp_path, name, ranks, target):
    if target == "launcher" and (sys.platform, MPI.get_vendor()[0]) != ("linux", "MPICH"):
        pytest.skip("finds MPICH's launcher through /proc")
    done = mpirun(ranks, SCRIPT, plate_file, name, target, check=False)
    assert done.returncode == 3 and "--resume" in done.stdout, done.stdout + done.stderr
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert (result["status"], result["resumable"], len(result["loops"])) == ("interrupted", True, 2)
    assert len(list(tmp_path.glob("out/checkpoint/*/manifest.json"))) == 1


@pytest.fixture
def default_handlers():
    """A shell starts background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_script_does_not_carry_on(plate, numbers, unbroken, default_handlers, number, raised):
    before = signal.getsignal(number)
    with pytest.raises(raised):
        plate(on_loop=lambda loop: loop.loop == 2 and os.kill(os.getpid(), number))
    assert signal.getsignal(number) == before
    result = plate(resume=True)
    assert "resumed in loop 3" in result.notes[0] and numbers(result) == unbroken


def test_a_second_ctrl_c_does_not_wait(default_handlers, monkeypatch):
    listener = signals.Signals()
    listener.listen()
    try:
        signal.raise_signal(signal.SIGINT)
        assert listener.received == signal.SIGINT
        monkeypatch.setattr(signals, "_ECHO", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        listener.restore()
