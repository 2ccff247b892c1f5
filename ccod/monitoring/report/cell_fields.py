"""All that is known of each cell: the columns of the report's cell table and of the exports."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report.comparison import Comparison
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.tables import number
from ccod.radio.arrays import TINY, Floats, Ints, group_means, group_medians
from ccod.radio.parameters import TUNED


@dataclass(frozen=True, eq=False)
class Field:
    name: str  # in the exports
    title: str
    values: Floats  # one for each cell
    unit: str  # with "%", the values are shares of 1
    digits: int = 1
    basis: str = ""  # none for what the cell table states

    def text(self, row: int) -> str:
        value = self.values[row] * (100 if self.unit == "%" else 1)
        return number(value, self.digits, self.unit, signed=self.name.endswith("_change_db"))


def cell_fields(report: Report) -> dict[str, Field]:
    """By name. A field that no cell has is left out."""
    fields = list(_load_fields(report))
    if report.comparisons:
        fields += _user_fields(report, report.comparisons[-1])
        fields += _effect_fields(report, report.comparisons[0])
    fields += _setting_fields(report)
    return {field.name: field for field in fields if np.isfinite(field.values).any()}


def outage_shares(fields: dict[str, Field]) -> Floats | None:
    """Each cell's users in outage, summed over the links, as a share of all users.

    Cells are ranked by this, since one with a single unlucky user has the highest ratio.
    """
    outages = [field.values for name, field in fields.items() if name.endswith("_outage")]
    if not outages:
        return None
    return np.nan_to_num(fields["user_share"].values) * np.nansum(outages, axis=0)


def prb_use(fields: dict[str, Field]) -> Field | None:
    """As measured, if it is."""
    return next((it for name, it in fields.items() if name.endswith("_prb_utilization")), None)


def worst_first(report: Report, fields: dict[str, Field]) -> tuple[Ints, str]:
    """The order of the cell table, and that in words."""
    if report.objective.needs_load and (used := prb_use(fields)):
        return np.argsort(-used.values, kind="stable"), "the busiest first"
    if (shares := outage_shares(fields)) is not None:
        return np.argsort(-shares, kind="stable"), "the most users in outage first"
    return np.arange(len(report.cells)), ""


def _setting_fields(report: Report) -> Iterator[Field]:
    cells = report.cells
    yield Field("frequency_mhz", "Carrier", cells.frequency_mhz, " MHz", 0)
    yield Field("azimuth_deg", "Azimuth", cells.azimuth_deg, "°", 0)
    yield Field("height_m", "Height", cells.height_m, " m", 0)
    stated = np.where(cells.stated, report.settings_after, np.nan)
    for parameter, values in zip(TUNED, stated.T, strict=True):
        yield Field(parameter.name, parameter.label.capitalize(), values, parameter.unit)


def _load_fields(report: Report) -> Iterator[Field]:
    for basis, load in report.loads.items():
        yield Field(f"{basis}_prb_utilization", "PRB use", load.prb_utilization, "%", 0, basis)
        if load.throughput_mbps is not None:
            name = f"{basis}_throughput_mbps"
            yield Field(name, "Throughput", load.throughput_mbps, " Mbit/s", 1, basis)


def _user_fields(report: Report, comparison: Comparison) -> Iterator[Field]:
    """From the whole measurement if the report has it, and else from its users."""
    cells, column = report.cells, comparison.columns[-1]
    users, count = column.users, len(cells)
    figures: dict[str, Floats] = {"reports": np.bincount(users.serving, users.weight, count) * 1.0}
    for link in comparison.links:
        sinr_db = comparison.sinr_db(link)[-1]
        outage = report.objective.in_outage(sinr_db)
        figures[f"{link}_outage"] = group_means(users.serving, outage, users.weight, count)
        figures[f"{link}_median_sinr_db"] = group_medians(
            users.serving, sinr_db, users.weight, count
        )
    if (exact := report.cell_figures) is not None:
        figures = {name: exact.for_cells(getattr(exact, name), cells) for name in figures}

    share = figures["reports"] / (np.nansum(figures["reports"]) + TINY)
    yield Field("user_share", "Share of users", share, "%", 1 if count < 200 else 2, column.basis)
    for link, name in comparison.links.items():
        for figure, title, unit in (("outage", "outage", "%"), ("median_sinr_db", "median", " dB")):
            key = f"{link}_{figure}"
            yield Field(key, f"{name} {title}", figures[key], unit, 1, column.basis)


def _effect_fields(report: Report, comparison: Comparison) -> Iterator[Field]:
    for link, name in comparison.links.items() if comparison.paired else ():
        change_db = comparison.cell_changes_db(link, len(report.cells))
        basis = comparison.columns[0].basis
        yield Field(f"{link}_sinr_change_db", f"{name} change", change_db, " dB", 1, basis)
