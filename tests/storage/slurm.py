"""A Slurm cluster of one node, on loopback, that lives as long as a test."""

import getpass
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "srun", "scontrol")
SETTINGS = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MpiDefault=none
MailProg=/bin/true
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=localhost Default=YES State=UP
"""


def until(condition, seconds=300):
    since = time.monotonic()
    while not condition():
        assert time.monotonic() - since < seconds, "Slurm did not get there"
        time.sleep(0.1)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def cluster(environment):
    """Gives a function that runs one of Slurm's commands, and returns its output."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ports, user = (free_port(), free_port()), getpass.getuser()
        (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder, ports=ports, user=user))
        env = environment | {"SLURM_CONF": str(folder / "slurm.conf")}

        def call(*words, **options):
            done = subprocess.run(words, env=env, capture_output=True, text=True, **options)
            return done.stdout + done.stderr

        def start(*words):
            daemon = stack.enter_context(subprocess.Popen(words, env=env))
            stack.callback(daemon.terminate)

        call("mungekey", f"--keyfile={folder}/munge.key-file")
        files = [f"--{name}={folder}/munge.{name}" for name in ("key-file", "socket", "seed-file")]
        start("munged", "--foreground", "--force", f"--pid-file={folder}/munge.pid", *files)
        until((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        stack.callback(until, lambda: "all" not in call("squeue", "--noheader"), 60)
        stack.callback(call, "scancel", "--partition=all")
        until(lambda: "State=IDLE" in call("scontrol", "show", "node"), 30)
        yield call
