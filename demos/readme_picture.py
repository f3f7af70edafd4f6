"""Draws docs/images/rotating-cone.png. Run it with the checkout's .venv/bin/python."""

from pathlib import Path

from matplotlib.figure import Figure

import dwr_fenicsx as dwr

DEMOS = Path(__file__).resolve().parent
PICTURE = DEMOS.parent / "docs" / "images" / "rotating-cone.png"

result = dwr.run(dwr.load_case(DEMOS / "cases" / "rotating_cone.toml"))
figure = Figure(figsize=(12, 3.1), layout="constrained")
fields, chart = figure.subfigures(1, 2, width_ratios=(1.9, 1))
dwr.plot_fields(result, 0.58, ["primal", "dual", "mesh"], figure=fields)
for axes in fields.axes:
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="", frame_on=False)
    for colour_bar in axes.child_axes:
        colour_bar.set_visible(False)
dwr.plot_convergence(result, figure=chart)

PICTURE.parent.mkdir(exist_ok=True)
figure.savefig(PICTURE, dpi=88, pil_kwargs={"optimize": True})
print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")
