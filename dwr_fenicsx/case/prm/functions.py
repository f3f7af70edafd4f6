"""dwr-diffusion's named functions as formulas.

All are a height in t times the hill 1 / (1 + a r2), where r2 is the squared distance in x and y
from a centre (m1, m2) that circles once per unit of time.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from dwr_fenicsx.case.prm.parameters import FUNCTIONS, Parameters
from dwr_fenicsx.case.toml_text import format_value

# Each family's height for s = 1, and its derivative in t.
_HEIGHTS = {
    "Hartmann142": None,
    "KoecherBruchhaeuser1": ("atan(5*pi*(2*phase - 1))", "10*pi / (1 + (5*pi*(2*phase - 1))**2)"),
    "KoecherBruchhaeuser2": (
        "where(phase < 0.5, -atan(5*pi*(4*phase - 1)), atan(5*pi*(4*phase - 3)))",
        "20*pi * where(phase < 0.5, -1 / (1 + (5*pi*(4*phase - 1))**2), "
        "1 / (1 + (5*pi*(4*phase - 3))**2))",
    ),
}
_PREFIXES = {
    "source": "Force",
    "initial": "InitialValue",
    "exact": "ExactSolution",
    "dirichlet": "DirichletBoundary",
}
_NEUMANN = "NeumannBoundary_KoecherBruchhaeuser2a"
_SHARED = {
    "m1": "1/2 + cos(2*pi*t)/4",
    "m2": "1/2 + sin(2*pi*t)/4",
    "r2": "(x - m1)**2 + (y - m2)**2",
    "approach": "pi/2 * ((y - m2)*cos(2*pi*t) - (x - m1)*sin(2*pi*t))",  # -(d r2/dt) / 2
    "phase": "t - floor(t)",
}


@dataclass(frozen=True)
class Hill:
    """One named function with its options. Only a force has rho, and a flux or a force epsilon."""

    family: str
    a: float
    s: float = 1.0
    rho: float | None = None
    epsilon: float | None = None

    def follows_from(self, exact: "Hill | float | None", rho: float, epsilon: float) -> bool:
        """Whether it is what we would derive from that exact solution and these coefficients."""
        same = Hill(self.family, self.a, self.s) == exact
        return same and self.rho in (None, rho) and self.epsilon in (None, epsilon)

    def formula(self) -> str:
        a, s = format_value(self.a), format_value(self.s)
        heights, below = _HEIGHTS[self.family], f"(1 + {a}*r2)"
        height = f"{s} * {heights[0]}" if heights else "1"
        if self.epsilon is None:
            return f"{height} / {below}"
        epsilon = format_value(self.epsilon)
        if self.rho is None:  # epsilon du/dn, where the normal points along -x
            return f"{epsilon} * {height} * 2*{a}*(x - m1) / {below}**2"
        rho = format_value(self.rho)
        travel = f"{rho} * 2*{a}*approach / {below}**2"
        spread = f"{epsilon} * 4*{a}*(1 - {a}*r2) / {below}**3"
        growth = f" + {rho} * {s} * {heights[1]} / {below}" if heights else ""
        return f"{height} * ({travel} + {spread}){growth}"


def read_function(prm: Parameters, role: str) -> Hill | float:
    """The function that the file names for one of ``FUNCTIONS``."""
    named = {f"{_PREFIXES[role]}_{family}": family for family in _HEIGHTS if role in _PREFIXES}
    named |= {_NEUMANN: "KoecherBruchhaeuser2"} if role == "neumann" else {}
    name = prm.choice(f"{FUNCTIONS[role]} function", ["ZeroFunction", "ConstantFunction", *named])
    key = f"{FUNCTIONS[role]} options"
    if name not in named:
        return prm.options(key, name, "value")[0] if name == "ConstantFunction" else 0.0
    plain = _HEIGHTS[named[name]] is None
    more = {"source": " epsilon" if plain else " rho epsilon", "neumann": " epsilon"}
    names = ("a" if plain else "s a") + more.get(role, "")
    options = dict(zip(names.split(), prm.options(key, name, names), strict=True))
    return Hill(named[name], **({"rho": 1.0} if role == "source" else {}) | options)


def definitions(formulas: Iterable[object]) -> dict[str, str]:
    """The [define] table that these formulas need."""
    used = set(re.findall(r"\w+", " ".join(map(str, formulas))))
    used |= {"m1", "m2"} if "r2" in used else set()
    return {name: formula for name, formula in _SHARED.items() if name in used}
