"""Draws docs/images/flame.png: meshes that follow the flame of cases/flame.toml. Takes minutes."""

from pathlib import Path

from matplotlib.figure import Figure

import dwr_fenicsx as dwr

HERE = Path(__file__).parent
result = dwr.run(dwr.load_case(HERE / "cases/flame.toml"))
print(result)
# Schmich and Vexler's problem has no closed form; this value is of a far finer grid.
assert abs(result.value - 0.01009) <= result.goals[0].bound + 2e-5
figure = Figure(figsize=(11, 5.4), layout="constrained")
for row, t in zip(figure.subfigures(3), (5, 25, 45), strict=True):
    dwr.plot_fields(result, t, ["heat", "mesh"], figure=row)
figure.savefig(HERE.parent / "docs/images/flame.png", dpi=110)
