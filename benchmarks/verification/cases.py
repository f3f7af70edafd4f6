"""The table behind the verification page and its tests: what is run, and what has to hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import dwr_fenicsx as dwr
from benchmarks.verification import references
from dwr_fenicsx.case.examples import FOLDER

MAX_DOFS = 1e6
BAND = (0.8, 1.25)
CORNER_DEGREES = (1, 2, 3)
DEGREES = {
    "corner": (2, 0),
    "disc_region": (2, 1),
    "nafems_t3": (2, 1),
    "nafems_t4": (2, 0),
    "clay_liner": (2, 1),
    "column": (2, 1),
    "melting_wax": (2, 1),
    "infiltration": (2, 1),
    "darcy_solute": (2, 1),
    "transported_peak": (1, 1),
}
"""In space and in time, where they are not the defaults. An effectivity is one of fixed degrees."""


@dataclass(frozen=True)
class Row:
    """A loop held against the reference."""

    dofs: int
    value: float
    error: float
    estimate: float

    @property
    def effectivity(self) -> float:
        return self.estimate / self.error


@dataclass(frozen=True)
class Outcome:
    status: str
    tolerance: float | None
    reference: float | None
    rows: list[Row]


@dataclass(frozen=True)
class Known:
    """An example with a known answer. Without a ``reference``, its goal is the true L2 error.

    ``band`` holds the effectivities of the last two loops.
    """

    example: str
    source: str
    reference: Callable[[], float] | None = None
    band: tuple[float, float] | None = BAND
    variant: str = ""
    overrides: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.example, self.variant]))

    def run(self, *overrides: str) -> Outcome:
        p, r = DEGREES.get(self.example, (1, 0))
        settings = [f"discretisation.space_degree={p}", f"discretisation.time_degree={r}"]
        settings += [f"adapt.max_dofs={MAX_DOFS}", *self.overrides, *overrides]
        result = dwr.run(dwr.load_case(FOLDER / f"{self.example}.toml", settings))
        result.close()
        exact = self.reference() if self.reference else None
        rows = [
            Row(x.dofs, x.value, x.value if exact is None else exact - x.value, x.estimate)
            for x in result.loops
        ]
        return Outcome(result.status, result.loops[-1].tolerance, exact, rows)


_EXACT = "the exact solution"
CORNER = Known("corner", _EXACT, band=(0.55, 1.0))
EXAMPLES = [
    Known("rotating_cone", _EXACT, band=(0.9, 1.15)),
    Known("rotating_cone_strip", _EXACT, band=(0.9, 1.15)),
    Known("cone_3d", _EXACT),
    CORNER,
    Known("hill_mean", "Gauss quadrature of the exact solution", references.hill_mean, None),
    Known("switched_sources", "a double sine series", references.switched_sources),
    Known("disc_region", "a closed form with a Bessel function", references.disc_region),
    Known("nafems_t3", "a sine series", references.nafems_t3),
    Known("nafems_t4", "a cosine series", references.nafems_t4),
    Known("cooling_wall", "a cosine series", references.cooling_wall),
    Known("clay_liner", "a Laplace transform, inverted numerically", references.clay_liner),
    Known("column", "the formula of Ogata and Banks", references.column),
    Known("melting_wax", "a similarity solution", references.melting_wax, None),
    Known("infiltration", "a series for Kirchhoff's potential", references.infiltration),
    Known("darcy_solute", "the formula of Ogata and Banks", references.darcy_solute, None),
]


def _transport(text: str) -> list[Known]:
    eps, diffusion = float(text), f"define.eps={text}"
    disc = 'goal={type="mean", region={center=[0.5, 0.75], radius=0.1}, at=1.5}'
    point = 'goal={type="point", point=[0.3127, 0.375]}'
    degree = 2 if eps < 1e-5 else 1  # there, degree 1 needs three times the unknowns
    return [
        Known("transported_peak", _EXACT, None, BAND, f"ε = {text}", (diffusion,)),
        Known(
            "transported_peak",
            "a closed form for a Gaussian's mass in a disc",
            partial(references.peak_in_disc, eps),
            variant=f"ε = {text}, mean in a disc",
            overrides=(diffusion, disc),
        ),
        Known("interior_layer", _EXACT, None, BAND, f"ε = {text}", (diffusion,)),
        Known(
            "interior_layer",
            _EXACT,
            partial(references.layer_at, 0.3127, 0.375, eps),
            variant=f"ε = {text}, point in the layer, p = {degree}",
            overrides=(diffusion, point, f"discretisation.space_degree={degree}"),
        ),
        Known(
            "interior_layer",
            "quadrature of the exact solution",
            partial(references.layer_mean, eps),
            band=None,
            variant=f"ε = {text}, mean",
            overrides=(diffusion, 'goal.type="mean"', "adapt.tolerance=1e-5"),
        ),
    ]


TRANSPORT = sorted(
    (known for text in ("1e-2", "1e-4", "1e-6") for known in _transport(text)),
    key=lambda known: (known.example, known.variant.split(",")[1:2]),
)


def corner_rows(marking: str, degree: int) -> list[Row]:
    """The loops on the L-shape, up to 30,000 unknowns."""
    settings = f'adapt={{marking="{marking}", max_dofs=3e4, loops=30}}'
    return CORNER.run(settings, f"discretisation.space_degree={degree}").rows


def rate(rows: list[Row]) -> float:
    """The s of error ~ unknowns ** -s, fitted to the loops that have 200 unknowns or more."""
    dofs, errors = np.log([(row.dofs, row.error) for row in rows if row.dofs >= 200]).T
    return float(-np.polyfit(dofs, errors, 1)[0])
