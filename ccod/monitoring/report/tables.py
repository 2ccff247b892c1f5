"""Numbers and scores as the report shows them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ccod.monitoring.report.comparison import Basis, Comparison
from ccod.radio.objective import Goal, Score
from ccod.store.records import RoundRecord
from ccod.wording import LOAD_FIGURES

TYPICAL = "Typical throughput"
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
    rise = (round(value, digits) if math.isfinite(value) else 0) * (1 if more_is_better else -1)
    trend = "better" if rise > 0 else "worse" if rise < 0 else "same"
    return Difference(number(value, digits, unit, signed=True), trend)


def gain(value: float | None, goal: Goal) -> Difference:
    if value is None or goal != "throughput":
        return difference(math.nan if value is None else value, 4, "")
    return difference(100 * math.expm1(value), 1, "%")


@dataclass(frozen=True)
class Figure:
    name: str
    values: list[str]  # one for each column
    change: Difference | None
    basis: Basis | None = None  # where it may differ from the columns'


def objective_figure(comparison: Comparison) -> Figure:
    """Under the throughput goal, as the geometric mean that it stands for."""
    if comparison.columns[-1].score.goal != "throughput":
        return _figure(comparison, "Objective", lambda score: score.objective, 4)
    figure = _figure(comparison, TYPICAL, lambda score: math.exp(score.objective), 1, " Mbit/s")
    return replace(figure, basis=comparison.columns[-1].basis_of("objective"))


def load_figures(comparison: Comparison) -> dict[str, Figure]:
    """Those that any column has, by their names in `LoadScore`."""

    def part(name: str, scale: float) -> Callable[[Score], float]:
        return lambda score: scale * getattr(score.load, name, math.nan)

    figures = {}
    for name, (label, digits, unit, more_is_better) in LOAD_FIGURES.items():
        read = part(name, 100 if unit == "%" else 1)
        if known := [it for it in comparison.columns if math.isfinite(read(it.score))]:
            title = label[0].upper() + label[1:]
            figure = _figure(comparison, title, read, digits, unit, more_is_better=more_is_better)
            figures[name] = replace(figure, basis=known[-1].basis_of(name))
    return figures


def link_figures(comparison: Comparison, link: str) -> list[Figure]:
    def part(name: str, scale: float = 1) -> Callable[[Score], float]:
        return lambda score: scale * getattr(getattr(score, link), name)

    return [
        _figure(comparison, "Outage", part("outage", 100), 2, "%", more_is_better=False),
        _figure(comparison, "Log rate", part("log_rate"), 3),
        _figure(comparison, "10th-percentile SINR", part("p10_sinr_db"), 2, " dB"),
        _figure(comparison, "Median SINR", part("median_sinr_db"), 2, " dB"),
    ]


def _figure(
    comparison: Comparison,
    name: str,
    read: Callable[[Score], float],
    digits: int,
    unit: str = "",
    *,
    more_is_better: bool = True,
) -> Figure:
    values = [read(column.score) for column in comparison.columns]
    change = None
    if comparison.comparable and math.isfinite(sum(values)):
        before, after = values
        if unit == " Mbit/s":
            change = difference(100 * (after / before - 1), 0, "%")
        else:
            change = difference(after - before, digits, unit.replace("%", " pt"), more_is_better)
    return Figure(name, [number(value, digits, unit) for value in values], change)


def rounds_basis(rounds: Sequence[RoundRecord]) -> str:
    bases = {record.basis for record in rounds if record.score} or {"measured"}
    return bases.pop() if len(bases) == 1 else "partly derived"
