"""Published benchmarks among the examples, with the values that their sources give."""

from dataclasses import dataclass

import dwr_fenicsx as dwr
from dwr_fenicsx.case.examples import FOLDER


@dataclass(frozen=True)
class Published:
    """``values`` go by the goal's name or by its instant.

    Ours must lie within ``allowed`` of each.
    """

    example: str
    source: str
    values: dict[str | float, float]
    allowed: float

    def run(self) -> list[tuple[str | float, float, dwr.Answer]]:
        result = dwr.run(dwr.load_case(FOLDER / f"{self.example}.toml"))
        result.close()
        assert result.status == "converged", result.reason
        ours = {key: own for own in result.goals for key in (own.name, own.at)}
        return [(key, value, ours[key]) for key, value in self.values.items()]


PUBLISHED = [
    Published("nafems_t2", "NAFEMS T2", {"point": 927}, 0.5),
    Published("nafems_t3", "NAFEMS T3", {"point": 36.60}, 0.005),
    Published("nafems_t4", "NAFEMS T4", {"point": 18.3}, 0.05),
    Published("hemker", "Hemker's series solution (1996), summed", {"flux": -2.147054}, 5e-4),
    Published("wilson_square", "Wilson, Rydin and Orivuori (1988)", {"mean": 2.3872}, 0.01),
    Published(
        "cooling_history",
        "DIN EN 1991-1-2/NA, annex CC, example 1",
        {60: 999.3, 300: 891.8, 600: 717.7, 900: 574.9, 1200: 460.4, 1500: 368.7, 1800: 295.3},
        0.06,
    ),
    Published(
        "fire_section", "DIN EN 1991-1-2/NA, annex CC, example 2", {5400: 244.6}, 0.03 * 244.6
    ),
    Published(
        "roof_edge",
        "ISO 10211, case 2",
        {
            "flow": 9.5,
            "A": 7.1,
            "B": 0.8,
            "C": 7.9,
            "D": 6.3,
            "E": 0.8,
            "F": 16.4,
            "G": 16.3,
            "H": 16.8,
            "I": 18.3,
        },
        0.1,
    ),
]
