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


def test_ranks_keep_equal_shares_of_a_mesh_refined_on_one_side(mpirun):
    script = """
        import json
        import numpy as np
        import dwr_fenicsx as dwr
        from dwr_fenicsx.adapt.marks import CellMarks, Marks
        from dwr_fenicsx.case.examples import FOLDER

        case = dwr.load_case(FOLDER / "corner.toml", ["solver.ranks_per_slab=2"])
        with dwr.create_grid(case) as grid:
            dwr.solve_primal(grid)
            middles = grid.live(grid.slabs[0]).cells.corners.mean(axis=1)
            halvings = 6 * (middles[:, 0] > 0.5)
            dwr.refine(grid, Marks(np.zeros(1, int), [CellMarks(range(1), halvings)]))
            if counts := grid.comm.gather(grid.live(grid.slabs[0]).count):
                print(json.dumps(counts))
        """
    counts = json.loads(mpirun(2, script).stdout)
    assert 50 < max(counts) < 1.2 * min(counts)
