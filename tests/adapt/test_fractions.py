"""The paper's marking: each rule on given numbers, and then on grids."""

from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest

import dwr_fenicsx as dwr
from dwr_fenicsx.adapt.fractions import _threshold, choose_cells, mark_uniformly

SIZES = np.array([1.0, 40, 2, 25, 0, 15, 3, 10, 4, 0])  # their sum is 100, and their mean 10
HILL = """
[mesh]
shape = "box"
lower = [0, 0]
upper = [1, 1]
cells = [4, 4]
[time]
end = 1
slabs = 10
[equation]
exact = "1 / (1 + 50*((x - 0.2 - 0.6*t**2)**2 + (y - 0.43)**2))"
[[boundary]]
type = "dirichlet"
[goal]
type = "l2_error"
[adapt]
marking = "fractions"
loops = 2
"""


def chosen(rule, fraction, sizes=SIZES, **more):
    marks = choose_cells(MPI.COMM_SELF, sizes, fraction, dwr.Adapt(space_rule=rule, **more))
    return sorted(sizes[marks > 0]), sorted(sizes[marks < 0])


@pytest.mark.parametrize(
    ("rule", "fraction", "refined"),
    [
        ("cells", 0, []),
        ("cells", 0.01, [40]),
        ("cells", 0.3, [15, 25, 40]),
        ("cells", 0.95, [1, 2, 3, 4, 10, 15, 25, 40]),
        ("cells", 1, sorted(SIZES)),
        ("share", 0, []),
        ("share", 0.3, [40]),
        ("share", 0.41, [25, 40]),
        ("share", 0.85, [10, 15, 25, 40]),
        ("schwegler", 1.2, [15, 25, 40]),
        ("schwegler", 0.35, [4, 10, 15, 25, 40]),
        ("schwegler", 9, [25, 40]),  # the limit of 90 is halved twice
    ],
)
def test_each_rule_chooses_its_cells(rule, fraction, refined):
    assert chosen(rule, fraction) == (refined, [])


@pytest.mark.parametrize("rule", ["cells", "share", "schwegler"])
def test_a_slab_without_error_is_left_alone(rule):
    assert chosen(rule, 0.5, np.zeros(4)) == ([], [])


def test_the_cells_that_hold_the_bottom_fraction_are_coarsened():
    assert chosen("share", 0.3, bottom_fraction=0.07) == ([40], [0, 0, 1, 2, 3])
    assert chosen("share", 0.6, bottom_fraction=1) == ([25, 40], [0, 0, 1, 2, 3, 4, 10, 15])


def test_ranks_agree_on_the_cells(mpirun):
    script = f"""
        from mpi4py import MPI
        import numpy as np
        from dwr_fenicsx import Adapt
        from dwr_fenicsx.adapt.fractions import choose_cells

        sizes, comm = np.array({SIZES.tolist()}), MPI.COMM_WORLD
        own = [slice(0, 3), slice(0, 0), slice(3, 10)][comm.rank]
        for rule in ("cells", "share", "schwegler"):
            settings = Adapt(space_rule=rule, bottom_fraction=0.07)
            whole = choose_cells(MPI.COMM_SELF, sizes, 0.45, settings)
            assert list(choose_cells(comm, sizes[own], 0.45, settings)) == list(whole[own])
    """
    mpirun(3, script)


def test_ranks_that_share_a_mesh_keep_the_growth_limit(cli, tmp_path):
    (tmp_path / "hill.toml").write_text(HILL)
    limits = [
        "space_fractions=[0.9, 0.9]",
        "max_growth=2",
        "bottom_fraction=0.01",
        "time_fraction=0",
    ]
    settings = [*(f"adapt.{item}" for item in limits), "solver.ranks_per_slab=2", "time.slabs=1"]
    words = [f"--set={item}" for item in (*settings, "output.fields=none")]
    done = cli("run", "hill.toml", *words, ranks=2)
    assert done.returncode == 0, done.stderr
    assert 1.5 * 32 <= dwr.load_result(tmp_path / "results/hill").loops[1].max_cells <= 2 * 32


def test_the_growth_limit_holds_for_a_mesh_that_is_also_coarsened(run_case):
    limits = ["space_fractions=[0.9, 0.9]", "max_growth=2", "bottom_fraction=0.01", "loops=3"]
    cells = [loop.max_cells for loop in run_case(HILL, *(f"adapt.{i}" for i in limits)).loops]
    assert all(1.5 <= ratio <= 2 for ratio in np.divide(cells[1:], cells[:-1]))


@pytest.fixture
def step(tmp_path):
    """One loop on the hill: the estimate, the marks, and the slabs after refinement."""

    def take(*overrides, text=HILL):
        (tmp_path / "hill.toml").write_text(text)
        with dwr.create_grid(dwr.load_case(tmp_path / "hill.toml", overrides)) as grid:
            dwr.solve_primal(grid)
            dwr.solve_dual(grid)
            found = dwr.estimate(grid)
            marks = dwr.mark(grid, found)
            dwr.refine(grid, marks)
            return found, marks, grid.slabs

    return take


@pytest.mark.parametrize(("fraction", "halved"), [(0, 0), (0.01, 1), (0.39, 3), (1, 10)])
def test_the_worst_slabs_are_halved(step, fraction, halved):
    found, marks, slabs = step(f"adapt.time_fraction={fraction}")
    ranking = np.argsort(-found.by_slab - found.spread_by_slab)
    assert set(np.flatnonzero(marks.splits)) == set(ranking[:halved])
    assert len(slabs) == 10 + halved


@pytest.mark.parametrize("fractions", [[0, 1], [1, 0]])
def test_whole_and_halved_slabs_have_their_own_fraction(step, fractions):
    *_, slabs = step(f"adapt.space_fractions={fractions}")
    cells = {(round(slab.length, 9), slab.cells) for slab in slabs}
    assert cells == {(0.1, 32 * 4 ** fractions[0]), (0.05, 32 * 4 ** fractions[1])}


def test_a_stationary_problem_takes_the_fraction_of_whole_slabs(step):
    text = HILL.replace("[time]\nend = 1\nslabs = 10", "").replace(" - 0.6*t**2", "")
    *_, (slab,) = step("adapt.space_fractions=[1, 0]", text=text)
    assert slab.cells == 128


def test_slabs_after_the_window_stay_as_they_are(step):
    *_, slabs = step("goal.window=[0, 0.5]", "adapt.time_fraction=1", "adapt.space_fractions=[1,1]")
    assert [slab.cells for slab in slabs] == [128] * 10 + [32] * 5


@pytest.mark.parametrize("growth", [1, 1.5, 3])
def test_no_mesh_grows_past_the_limit(step, growth):
    *_, slabs = step("adapt.space_fractions=[1, 1]", f"adapt.max_growth={growth}")
    assert all(0.75 * growth * 32 <= slab.cells <= growth * 32 for slab in slabs)


def test_slabs_are_marked_together_until_the_error_has_moved_on(tmp_path):
    (tmp_path / "hill.toml").write_text(HILL)
    case = dwr.load_case(tmp_path / "hill.toml", ["adapt.space_fractions=[0.125, 0.125]"])
    with dwr.create_grid(case) as grid:
        dwr.solve_primal(grid)
        dwr.solve_dual(grid)
        found = dwr.estimate(grid)
        for number, slab in enumerate(grid.slabs):  # four cells, and four others each time
            slab.indicators = np.roll(np.append([4.0, 3.9, 3.8, 3.7], np.zeros(28)), 4 * number)
        marks = dwr.mark(grid, found)
    assert [len(shared.slabs) for shared in marks.cells] == [2] * 5  # three would gain a third
    assert all(0 < (shared.halvings > 0).sum() <= 4 for shared in marks.cells)


def test_the_bottom_fraction_takes_back_cells_that_matter_little(tmp_path):
    (tmp_path / "hill.toml").write_text(HILL)
    only = ["adapt.time_fraction=0", "adapt.space_fractions=[0, 0]", "adapt.bottom_fraction=0.1"]
    with dwr.create_grid(dwr.load_case(tmp_path / "hill.toml", only)) as grid:
        dwr.solve_primal(grid)
        dwr.refine(grid, mark_uniformly(grid))
        found = []
        for _ in range(2):
            dwr.solve_primal(grid)
            dwr.solve_dual(grid)
            found.append(dwr.estimate(grid))
            dwr.refine(grid, dwr.mark(grid, found[-1]))
    assert found[1].dofs < 0.8 * found[0].dofs
    assert found[1].error < 1.1 * found[0].error


@pytest.mark.parametrize("seed", range(20))
def test_one_rank_chooses_the_cells_that_the_search_of_several_would(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice(np.append(10 ** random.uniform(-12, 0, 30), 0), 100)
    several = SimpleNamespace(size=2, allreduce=MPI.COMM_SELF.allreduce)
    for weights in (sizes, np.ones(len(sizes))):
        wanted = random.uniform(0, 1.1) * weights.sum()
        direct, searched = (
            _threshold(comm, sizes, weights, wanted) for comm in (MPI.COMM_SELF, several)
        )
        assert np.array_equal(sizes >= direct, sizes >= searched)
