"""The manual's job script, with stand-ins for Slurm's commands."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

from dwr_fenicsx.storage.manifest import FORMAT, Manifest

PAGE = (Path(__file__).parents[2] / "docs/cluster.md").read_text(encoding="utf-8")
STAND_INS = f"""
srun() {{ shift; env -u DWR_FENICSX_CACHE "{sys.executable}" -m dwr_fenicsx "$@" --set "$LIMIT"; }}
scontrol() {{ echo "scontrol $*"; }}
"""


def test_the_job_requeues_itself_only_while_that_helps(plate_file, tmp_path):
    shutil.copy(plate_file, tmp_path / "case.toml")
    script = STAND_INS + re.search(r"```bash\n(.*?)```", PAGE, re.S)[1]

    def job(limit):
        known = {
            name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH") if name in os.environ
        }
        env = known | {"SCRATCH": str(tmp_path), "SLURM_JOB_ID": "7", "LIMIT": limit}
        line = ["bash", "-c", script]
        done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True)
        return done.returncode, "scontrol requeue 7" in done.stdout

    assert job("adapt.max_seconds=1e-9") == (3, True)
    assert job("adapt.max_dofs=40") == (3, False)
    assert job("adapt.max_seconds=1e6") == (0, False)
    result = json.loads((tmp_path / "results/case/result.json").read_text())
    assert len(result["loops"]) == 4 and "resumed" in result["notes"][0]


def test_the_format_is_documented():
    assert f"## The format, version {FORMAT}" in PAGE
    assert [field.name for field in fields(Manifest) if f"`{field.name}`" not in PAGE] == []
