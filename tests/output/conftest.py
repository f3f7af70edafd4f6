"""Small runs and histories for the tests of output."""

import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx.history import History, Loop, SlabSummary

BOX = """
[mesh]
shape = "box"
lower = {lower}
upper = {upper}
cells = {cells}
"""


@pytest.fixture
def case_file(tmp_path):
    """Writes a case on the unit box, or on ``mesh``, whose solution is ``exact``."""

    def write(dimension, exact, goal='type = "l2_error"', mesh=None, time=True, cells=2):
        box = BOX.format(lower=[0] * dimension, upper=[1] * dimension, cells=[cells] * dimension)
        tables = [
            f"[mesh]\n{mesh}" if mesh else box,
            "[time]\nstart = 0\nend = 1\nslabs = 4" * time,
            f'[equation]\nexact = "{exact}"\n[[boundary]]\ntype = "dirichlet"\nname = "wall"',
            f"[goal]\n{goal}\n[adapt]\nloops = 1",
        ]
        path = tmp_path / "small.toml"
        path.write_text("\n".join(tables))
        return path

    return write


@pytest.fixture
def solve(tmp_path):
    """Runs a case file into tmp_path/out."""
    return lambda path, *overrides: dwr.run(dwr.load_case(path, overrides), output=tmp_path / "out")


@pytest.fixture
def history():
    """Three invented loops, for a goal without an exact solution."""
    loops = [
        Loop(
            loop=n,
            slabs=2**n,
            meshes=1,
            max_cells=10 * 4**n,
            dofs=100 * 8**n,
            value=300.25 - 0.1**n,
            estimate=0.1**n,
            estimate_time=0.75 * 0.1**n,
            estimate_space=0.25 * 0.1**n,
            estimate_data=0.0,
            bound=1.2 * 0.1**n,
            tolerance=0.002,
            corrected=300.25,
            error=None,
            effectivity=None,
            seconds=0.5 * n,
            phases={"primal": 0.25},
        )
        for n in (1, 2, 3)
    ]
    grids = [
        [SlabSummary(i / loop.slabs, (i + 1) / loop.slabs, 10 + i) for i in range(loop.slabs)]
        for loop in loops
    ]
    return History(status="converged", name="wall", goal="mean", loops=loops, grids=grids)
