"""From the keys of a .prm file to the table of a case file."""

import math
from collections.abc import Sequence
from typing import Any

from dwr_fenicsx.case.overrides import split_override
from dwr_fenicsx.case.prm.functions import Hill, definitions, read_function
from dwr_fenicsx.case.prm.parameters import FUNCTIONS, SPACE, TIME, Parameters
from dwr_fenicsx.case.toml_text import format_value
from dwr_fenicsx.errors import InputError

_BOX = "x1 y1 z1 x2 y2 z2"
_VOLUMES = {
    "ConstantFunction": "value",
    "ZeroFunction": "",
    "ControlVolume_hyper_rectangle": f"{_BOX} t1 t2",
    "ControlVolume_moving_hyper_rectangle": f"r {_BOX} t1 t2",
}
_GENERATORS = {
    "hyper_cube": "low high",
    "subdivided_hyper_rectangle": f"{_BOX} hx hy hz",
    "hyper_ball": "x y z radius",
    "Lshape": "",
}


class Translation:
    """A .prm file as a case ``table``, with a ``note`` on where we differ on purpose.

    Overrides of the file's own keys are applied; ``overrides`` keeps those of case keys.
    """

    def __init__(self, text: str, title: str, overrides: Sequence[str]) -> None:
        self._prm = prm = Parameters(text)
        self.overrides = [item for item in overrides if not prm.override(*split_override(item))]
        self.table: dict[str, Any] = {"title": title, "define": {}}
        self._origins: dict[str, str] = {}
        self._differences = [
            "cells are simplices",
            "data are integrated over each slab instead of sampled at support points",
            "the error is its true norm instead of a midpoint rule",
        ]
        self._dimension = prm["dim"]
        if self._dimension not in (2, 3):
            raise InputError(prm.place("dim"), f"must be 2 or 3, not {self._dimension}")
        self._mesh()
        for ours, theirs in (("start", "initial time"), ("end", "final time")):
            self._copy(f"time.{ours}", theirs)
        self._copy("time.step", "time step size")
        self._equation()
        self._goal()
        self._discretisation()
        self._stopping()
        self._marking()
        self._output()
        self.note = f"Unlike in dwr-diffusion, {'; '.join(self._differences)}."

    def located(self, error: InputError) -> InputError:
        """An error about a case key, told of the line that the key came from."""
        key, changed = error.key or "", [split_override(item)[0] for item in self.overrides]
        if key not in changed:
            for ours, theirs in self._origins.items():
                if key == ours or key.startswith(f"{ours}."):
                    return InputError(self._prm.place(theirs), f"{key}: {error.cause}")
        return error

    def _put(self, ours: str, value: Any, theirs: str) -> None:
        table, key = ours.split(".")
        self.table.setdefault(table, {})[key] = value
        self._origins[ours] = theirs

    def _copy(self, ours: str, theirs: str) -> None:
        self._put(ours, self._prm[theirs], theirs)

    def _mesh(self) -> None:
        key, size = "TriaGenerator Options", self._dimension
        generator = self._prm.choice("TriaGenerator", _GENERATORS)
        options = self._prm.options(key, generator, _GENERATORS[generator])
        mesh: dict[str, Any] = {"shape": "lshape", "dimension": size}
        if generator == "hyper_ball":
            mesh = {"shape": "ball", "center": options[:size], "radius": options[3]}
        elif generator == "hyper_cube":
            lower, upper = ([end] * size for end in options)
            mesh = {"shape": "box", "lower": lower, "upper": upper, "cells": [1] * size}
        elif generator == "subdivided_hyper_rectangle":
            lower, upper, widths = (options[first : first + size] for first in (0, 3, 6))
            if min(widths) <= 0:
                raise InputError(self._prm.place(key), "the cell widths must be positive")
            counts = [(b - a) / width for a, b, width in zip(lower, upper, widths, strict=True)]
            cells = [math.floor(min(max(count + 1e-9, 1), 1e15)) for count in counts]
            mesh = {"shape": "box", "lower": lower, "upper": upper, "cells": cells}
        for name, value in mesh.items():
            self._put(f"mesh.{name}", value, key)
        self._copy("mesh.refinements", "global refinement")

    def _equation(self) -> None:
        prm = self._prm
        grids = ("Grid_DWR_PureDirichlet", "Grid_DWR_Dirichlet_and_Neumann_1")
        has_neumann = prm.choice("Grid Class", grids) == grids[1]
        roles = [role for role in FUNCTIONS if role != "exact" or "exact solution function" in prm]
        found: dict[str, Any] = {role: read_function(prm, role) for role in roles}
        written = {}
        for role, function in found.items():
            if not isinstance(function, Hill):
                written[role] = function
            elif role == "exact" or not function.follows_from(
                found.get("exact"), found["density"], found["diffusion"]
            ):
                written[role] = function.formula()
        for role in ("density", "diffusion", "source", "initial", "exact"):
            if role in written:
                self._put(f"equation.{role}", written[role], f"{FUNCTIONS[role]} options")
        self.table["define"] = definitions(written.values())
        entries = [{"where": "x == 0", "type": "neumann"}] * has_neumann + [{"type": "dirichlet"}]
        for index, entry in enumerate(entries):
            role = entry["type"]
            entry |= {"value": written[role]} if role in written else {}
            self._origins[f"boundary[{index}].value"] = f"{FUNCTIONS[role]} options"
            self._origins[f"boundary[{index}]"] = "Grid Class"
        self.table["boundary"] = entries

    def _goal(self) -> None:
        prm, key, size = self._prm, "goal weight options", self._dimension
        prm.choice("goal type", ["L2L2"])
        self._put("goal.type", "l2_error", "goal type")
        name = prm.choice("goal weight function", _VOLUMES)
        options = prm.options(key, name, _VOLUMES[name])
        if len(options) < 2:
            if options != [1]:
                self._put("goal.weight", sum(options), key if options else "goal weight function")
            return
        *moving, x1, y1, z1, x2, y2, z2, first, last = options
        corners: dict[str, list[Any]] = {"lower": [x1, y1, z1][:size], "upper": [x2, y2, z2][:size]}
        for radius in moving:
            self._differences.append("the moving control volume is a box instead of a strip")
            for axis, wave in enumerate(("cos", "sin")):
                middle = f"c{axis + 1}"
                self.table["define"][middle] = f"1/2 + {format_value(radius)}*{wave}(2*pi*t)"
                for corner in corners.values():
                    sign = "-" if corner[axis] < 0 else "+"
                    corner[axis] = f"{middle} {sign} {format_value(abs(corner[axis]))}"
        self._put("goal.region", corners, key)
        window = [max(first, prm["initial time"]), min(last, prm["final time"])]
        self._put("goal.window", window if window[0] < window[1] else [first, last], key)

    def _discretisation(self) -> None:
        prm = self._prm
        for problem in ("primal", "dual"):
            prm.choice(f"{problem} space type", ["cG"])
            prm.choice(f"{problem} space type support points", ["canonical"])
            rules = ("Gauss", "Gauss-Radau", "Gauss-Lobatto")
            prm.choice(f"{problem} time type support points", rules)
        prm.choice("primal time type", ["dG"])
        self._copy("discretisation.space_degree", "primal p")
        self._copy("discretisation.time_degree", "primal r")
        if prm["dual q"] != prm["primal p"] + 1:
            self._copy("discretisation.dual_space_degree", "dual q")
        dual = prm.choice("dual time type", ("cG", "dG"))
        degree = 1 if dual == "cG" else prm["primal r"] + 1
        if prm["dual s"] != degree:
            raise InputError(prm.place("dual s"), f"must be {degree} for this {dual} dual")
        # A degree from the command line brings the dual that suits it.
        if not any(split_override(item)[0].endswith(".time_degree") for item in self.overrides):
            self._copy("discretisation.dual", "dual time type")

    def _stopping(self) -> None:
        prm, count = self._prm, "loops"
        if prm["solver control in use"]:
            count = "solver control max iterations"
            if prm["solver control tolerance"]:
                self._copy("adapt.tolerance", "solver control tolerance")
            if prm["solver control reduction mode"] and prm["solver control reduction"]:
                self._copy("adapt.reduction", "solver control reduction")
        self._copy("adapt.max_loops" if "adapt" in self.table else "adapt.loops", count)

    def _marking(self) -> None:
        prm = self._prm
        self._put("adapt.marking", "fractions", f"{SPACE} strategy")
        everywhere = prm.choice(f"{TIME} strategy", ("global", "fixed_fraction")) == "global"
        key = f"{TIME} top fraction"
        # It halves one slab even at a fraction of zero, which here would halve none.
        self._put("adapt.time_fraction", 1 if everywhere else prm[key] or 1e-9, key)
        rules = {"global": "cells", "fixed_fraction": "share", "Schwegler": "schwegler"}
        rule = rules[prm.choice(f"{SPACE} strategy", rules)]
        self._put("adapt.space_rule", rule, f"{SPACE} strategy")
        # Its first fraction is for the slabs that are halved, and ours for those that are not.
        stem = f"{SPACE} top fraction" if rule == "share" else f"{SPACE} Schwegler theta"
        unsplit, split = (1, 1) if rule == "cells" else (prm[f"{stem}2"], prm[f"{stem}1"])
        blamed = 1 if split < 0 or (rule == "share" and split > 1) else 2
        self._put("adapt.space_fractions", [unsplit, split], f"{stem}{blamed}")
        if rule == "share":
            self._copy("adapt.bottom_fraction", f"{SPACE} bottom fraction")
            self._copy("adapt.max_growth", f"{SPACE} max growth factor n_active_cells")

    def _output(self) -> None:
        for problem, prefix in (("primal", ""), ("dual", "dual_")):
            stem = f"{problem} data output"
            loops = self._prm[f"{stem} dwr loop"]
            loops = int(loops) if loops.isdecimal() and len(loops) < 10 else loops
            self._put(f"output.{prefix}fields", loops, f"{stem} dwr loop")
            fixed = self._prm.choice(f"{stem} trigger type", ("I_n", "fixed")) == "fixed"
            if loops != "none" and fixed and self._prm[f"{stem} trigger time"] > 0:
                self._copy(f"output.{prefix}every", f"{stem} trigger time")
