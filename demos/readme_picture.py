"""Draws docs/images/weld.png from the README's case. Run it with .venv/bin/python."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import dwr_fenicsx as dwr

ROOT = Path(__file__).resolve().parents[1]
PICTURE = ROOT / "docs" / "images" / "weld.png"

with TemporaryDirectory() as folder:
    case = Path(folder) / "weld.toml"
    case.write_text(
        re.search(r"```toml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    )
    result = dwr.run(dwr.load_case(case))

figure = Figure(figsize=(11, 3.9), layout="constrained")
for row, field in zip(figure.subfigures(2), ("primal", "mesh"), strict=True):
    for panel, t in zip(row.subfigures(1, 3), (2, 6, 14), strict=True):
        dwr.plot_fields(result, t, field, figure=panel)
        (axes,) = panel.axes
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="", title="")
        if field == "primal":
            axes.child_axes[0].set_visible(False)  # the colour bar
            axes.collections[0].set(cmap="inferno", clim=(20, 900))
            panel.suptitle(f"temperature after {t} s", fontsize="medium")
        else:
            panel.suptitle(f"mesh of {panel.get_suptitle().partition(', ')[2]}", fontsize="medium")

figure.savefig(PICTURE, dpi=88, pil_kwargs={"optimize": True})
print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")
