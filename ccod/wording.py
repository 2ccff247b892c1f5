"""Private. Counts, lists, times and changes as they appear in sentences for an operator."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from ccod.radio.load import CONGESTED_ABOVE
from ccod.radio.objective import Goal
from ccod.radio.parameters import LABELS, PARAMETERS, UNITS, Change

LINKS = {"dl": "downlink", "ul": "uplink"}
GAIN_CAVEAT = (
    "The predicted gain is judged on held-out users and discounted by what past steps delivered, "
    "so it is not exactly the difference of the predicted columns."
)
CONGESTION = f"PRB use above {CONGESTED_ABOVE:.0%}"
_MOST_OF_THE_GAIN = 0.8


class LoadFigure(NamedTuple):
    label: str
    digits: int
    unit: str  # with "%", the value is a share of 1
    more_is_better: bool

    def text(self, value: float) -> str:
        return f"{value * (100 if self.unit == '%' else 1):,.{self.digits}f}{self.unit}"


# By their names in `LoadScore`. The edge is the 10th percentile.
LOAD_FIGURES = {
    "median_mbps": LoadFigure("median throughput", 1, " Mbit/s", more_is_better=True),
    "p10_mbps": LoadFigure("edge throughput", 2, " Mbit/s", more_is_better=True),
    "congested_cells": LoadFigure("congested cells", 0, "", more_is_better=False),
    "prb_utilization": LoadFigure("mean PRB use", 0, "%", more_is_better=False),
}


def gain_text(gain: float, goal: Goal) -> str:
    """A rise of the mean of ln(throughput) reads as that of the geometric mean, in percent."""
    return f"{math.expm1(gain):+z,.1%}" if goal == "throughput" else f"{gain:+z.4f}"


def error_text(gain: float, error: float, goal: Goal) -> str:
    """The standard error of `gain_text`."""
    return f"{math.exp(gain) * error:,.1%}" if goal == "throughput" else f"{error:.4f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def moment(time_s: float) -> str:
    try:
        return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    except (ValueError, OverflowError, OSError):
        return f"{time_s:g} s after 1970"


def iso_time(time_s: float | None) -> str | None:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds") if time_s else None


def sentence(text: str) -> str:
    text = " ".join(text.split())
    return text if text.endswith((".", "?")) else f"{text}."


def described(change: Change) -> str:
    """Such as `tilt 6° -> 8°`."""
    return ", ".join(
        f"{label} {change.previous[name]:g}{unit} -> {change.values[name]:g}{unit}"
        for name, label, unit in zip(PARAMETERS, LABELS, UNITS, strict=True)
        if name in change.moved
    )


def most_of_the_gain(shares: Sequence[float]) -> str | None:
    """From the share of a plan's gain that each change brings with all before it."""
    if len(shares) < 2:
        return None
    count = next(at for at, share in enumerate(shares, start=1) if share >= _MOST_OF_THE_GAIN)
    first = "change brings" if count == 1 else f"{count:,} changes bring"
    return f"Of {len(shares):,}, the first {first} {shares[count - 1]:.0%} of the gain"
