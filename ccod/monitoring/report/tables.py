"""Numbers and scores as the report shows them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ccod.monitoring.report.comparison import Comparison
from ccod.radio.objective import Score
from ccod.store.records import RoundRecord

_UNKNOWN = "–"


def number(value: float | None, digits: int, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return _UNKNOWN
    rounded = round(value, digits)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):,.{digits}f}{unit}"


def percent(share: float) -> str:
    return number(100 * share, 1, "%")


@dataclass(frozen=True)
class Difference:
    text: str
    trend: str  # better, worse or same


def difference(value: float, digits: int, unit: str, more_is_better: bool = True) -> Difference:
    gain = (round(value, digits) if math.isfinite(value) else 0) * (1 if more_is_better else -1)
    trend = "better" if gain > 0 else "worse" if gain < 0 else "same"
    return Difference(number(value, digits, unit, signed=True), trend)


@dataclass(frozen=True)
class Figure:
    name: str
    values: list[str]  # one for each column
    change: Difference | None


def objective_figure(comparison: Comparison) -> Figure:
    return _figure(comparison, "Objective", lambda score: score.objective, 4)


def link_figures(comparison: Comparison, link: str) -> list[Figure]:
    def part(name: str, scale: float = 1) -> Callable[[Score], float]:
        return lambda score: scale * getattr(getattr(score, link), name)

    return [
        _figure(comparison, "Outage", part("outage", 100), 2, "%"),
        _figure(comparison, "Log rate", part("log_rate"), 3),
        _figure(comparison, "10th-percentile SINR", part("p10_sinr_db"), 2, " dB"),
        _figure(comparison, "Median SINR", part("median_sinr_db"), 2, " dB"),
    ]


def _figure(
    comparison: Comparison, name: str, read: Callable[[Score], float], digits: int, unit: str = ""
) -> Figure:
    values = [read(column.score) for column in comparison.columns]
    is_outage = unit == "%"
    change = None
    if comparison.comparable:
        change_unit = " pt" if is_outage else unit
        change = difference(values[1] - values[0], digits, change_unit, not is_outage)
    return Figure(name, [number(value, digits, unit) for value in values], change)


def rounds_basis(rounds: Sequence[RoundRecord]) -> str:
    bases = {record.basis for record in rounds if record.score} or {"measured"}
    return bases.pop() if len(bases) == 1 else "partly derived"
