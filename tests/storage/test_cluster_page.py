"""The manual's job script, on Slurm where that is installed, and on stand-ins for its commands."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

from mpi4py import MPI

import pytest
import slurm

from dwr_fenicsx.storage.manifest import FORMAT, Manifest

PAGE = (Path(__file__).parents[2] / "docs/cluster.md").read_text(encoding="utf-8")
JOB = re.search(r"```bash\n(.*?)```", PAGE, re.S)[1]
# The program, which signals itself before its first slab if the job says so.
PROGRAM = f"""#!{sys.executable}
import os, signal, sys
from dwr_fenicsx.cli.main import program
from dwr_fenicsx.output.console import Console

os.environ.pop("DWR_FENICSX_CACHE")
if os.environ.get("EARLY"):
    Console.begin = lambda *_: signal.raise_signal(signal.SIGUSR1)
sys.argv += [f"--set={{setting}}" for setting in os.environ.get("SETTINGS", "").split()]
program()
"""
STAND_INS = """
srun() { shift; "$@"; }
scontrol() { echo "scontrol $*"; }
"""


@pytest.fixture
def environment(plate_file, tmp_path):
    shutil.copy(plate_file, tmp_path / "case.toml")
    (tmp_path / "dwr-fenicsx").write_text(PROGRAM)
    (tmp_path / "dwr-fenicsx").chmod(0o755)
    known = {name: os.environ[name] for name in ("HOME", "PYTHONPATH") if name in os.environ}
    return known | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SCRATCH": str(tmp_path)}


def result_in(folder):
    return json.loads((folder / "results/case/result.json").read_text())


def test_the_job_requeues_itself_only_while_that_helps(environment, tmp_path):
    def job(**more):
        env = environment | {"SLURM_JOB_ID": "7"} | more
        line = ["bash", "-c", STAND_INS + JOB]
        done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True)
        return done.returncode, "scontrol requeue 7" in done.stdout

    assert job(SETTINGS="adapt.max_seconds=1e-9") == (3, True)
    assert job(EARLY="yes") == (3, False) and result_in(tmp_path)["resumable"]
    assert job(SLURM_STEP_NUM_TASKS="32", SLURM_PROCID="0") == (2, False)
    assert job(SETTINGS="adapt.max_dofs=40") == (3, False)
    assert job() == (0, False)
    result = result_in(tmp_path)
    assert len(result["loops"]) == 4 and "resumed" in result["notes"][0]


@pytest.mark.skipif(not all(map(shutil.which, slurm.PROGRAMS)), reason="needs Slurm and MUNGE")
def test_the_job_on_slurm_itself(environment, tmp_path):
    log = tmp_path / "log"
    with slurm.cluster(environment) as call:

        def submit(script, settings):
            log.write_text("")
            options = "--parsable", "--ntasks=2", f"--output={log}"
            exports = f"--export=ALL,SETTINGS={settings}"
            return call("sbatch", *options, exports, input=script, cwd=tmp_path).strip()

        def ending(job):
            slurm.until(lambda: not call("squeue", "--noheader"))
            shown = call("scontrol", "show", "job", job)
            return re.search(r"Restarts=(\d+).*ExitCode=(\d+)", shown).groups()

        assert ending(submit(JOB.replace(" --mpi=pmi2", ""), "")) == ("0", "2"), log.read_text()
        assert log.read_text().count("error: srun: started 2 tasks") == 1

        job = submit(JOB, "adapt.loops=10")
        slurm.until(lambda: "   2  " in log.read_text())
        call("scancel", "--signal=USR1", job)
        assert ending(job) == ("1", "0"), log.read_text()
    result = result_in(tmp_path)
    assert (result["ranks"], len(result["loops"])) == (2, 10) and "resumed" in result["notes"][0]


@pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="the image has MPICH")
def test_the_containers_mpirun_needs_no_srun_within_a_job():
    flags = re.search(r"dwr.sif mpirun (.*?) ?-n 32", PAGE)[1].split()
    job = {"SLURM_JOBID": "7", "SLURM_NODELIST": "localhost", "SLURM_NNODES": "1"}
    job |= {"SLURM_TASKS_PER_NODE": "2", "PATH": str(Path(sys.executable).parent)}
    line = ["mpirun", *flags, "-n", "2", sys.executable, "-c", "print(end='+')"]
    assert subprocess.check_output(line, env=job, stdin=subprocess.DEVNULL, timeout=60) == b"++"


def test_the_format_is_documented():
    assert f"## The format, version {FORMAT}" in PAGE
    assert [field.name for field in fields(Manifest) if f"`{field.name}`" not in PAGE] == []
