"""The colour scales that the report's maps and the exports share."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ccod.radio.arrays import Floats, Ints

NO_VALUE = "#c3cad2"
_POOR_TO_GOOD = ("#a50f15", "#f0623e", "#fde79c", "#bfe3b4", "#6cc3b9", "#2b8cbe", "#1c4587")
_LOSS = ("#7f0823", "#c94741", "#f09c7b", "#fbd9c4")
_GAIN = ("#cfe4ef", "#87beda", "#3783bb", "#0d3f76")


@dataclass(frozen=True)
class Scale:
    steps: tuple[float, ...]  # ascending, one between each two colours
    colours: tuple[str, ...]
    labels: tuple[str, ...]

    @classmethod
    def of_steps(cls, steps: tuple[float, ...], colours: tuple[str, ...], unit: str) -> Self:
        ends = [f"{step:g}".replace("-", "−") for step in steps]
        between = (f"{low} to {high}" for low, high in pairwise(ends))
        return cls(steps, colours, (f"below {ends[0]}", *between, f"{ends[-1]}{unit} or more"))

    @classmethod
    def of_kinds(cls, colours: dict[str, str]) -> Self:
        """For the values 0, 1, 2 and so on."""
        return cls(tuple(range(1, len(colours))), tuple(colours.values()), tuple(colours))

    def classes(self, values: Floats) -> Ints:
        """Each value's place among the colours, and -1 for NaN."""
        return np.where(np.isnan(values), -1, np.digitize(values, self.steps))

    def paint(self, values: Floats) -> list[str]:
        return [(*self.colours, NO_VALUE)[at] for at in self.classes(values)]


def sinr_scale(threshold_db: float) -> Scale:
    """The two reds are outage."""
    steps_db = tuple(threshold_db + step for step in (-5, 0, 5, 10, 15, 20))
    return Scale.of_steps(steps_db, _POOR_TO_GOOD, " dB")


SINR_CHANGE = Scale.of_steps(
    (-6, -3, -1.5, -0.5, 0.5, 1.5, 3, 6), (*_LOSS, "#dee0e3", *_GAIN), " dB"
)
RSRP = Scale.of_steps((-120, -110, -100, -90, -80, -70), _POOR_TO_GOOD, " dBm")
THROUGHPUT = Scale.of_steps((1, 3, 5, 10, 20, 50), _POOR_TO_GOOD, " Mbit/s")
PRB_USE = Scale.of_steps((30, 50, 70, 80, 90), _POOR_TO_GOOD[-2::-1], "%")
CHANGE_KINDS = Scale.of_kinds(
    {"tilted down": "#1565c0", "tilted up": "#e8710a", "beamwidth or power only": "#8e44ad"}
)
SEVERITIES = Scale.of_kinds(
    {"high": "#b71c1c", "medium": "#ef7d1a", "low": "#e3c21b", "unsure": "#7e6bc4"}
)
THROUGHPUT_CHANGE = Scale.of_steps((-75, -50, -25, -10, 10, 50, 100, 300), SINR_CHANGE.colours, "%")
