"""One, two and three ranks agree, whether they take whole slabs or share each mesh."""

import json
from pathlib import Path

import pytest

SCRIPT = Path(__file__).with_name("on_ranks.py")


def test_ranks_agree(mpirun):
    reports = {n: json.loads(mpirun(n, SCRIPT, timeout=400).stdout) for n in (1, 2, 3)}
    serial = dict(reports[1][0]["fixed"][::-1])  # the direct solver's, which come first
    for ranks, (report, *others) in reports.items():
        assert others == [report] * (ranks - 1)
        assert len(report["fixed"]) == 2 * len(serial)
        for name, found in report["fixed"]:
            assert found["sizes"] == serial[name]["sizes"], (ranks, name)
            assert found["figures"] == pytest.approx(serial[name]["figures"], abs=1e-8), name
        for found in report["adaptive"]:
            assert found["status"] == "converged"
            assert found["values"][-1] <= 0.06 < found["values"][0]  # the true error
