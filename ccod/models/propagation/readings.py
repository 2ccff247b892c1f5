"""A sample of located reports, laid out as one row for each link, heard or not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.terrain import altitudes_m
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.neighbours import nearest_to
from ccod.radio.reports import NO_CELL, Reports
from ccod.radio.rows import Rows

_MAX_REPORTS = 3600
_MIN_REPORTS = 20
_CELLS_PER_REPORT = 15

# Settings, each with the reports that were made under them. Oldest first.
History = Sequence[tuple[Floats, Reports]]


@dataclass(frozen=True, eq=False)
class Readings(Rows):
    """Links chosen by distance alone, so that the choice says nothing about their RSRP."""

    report: Ints
    user: Ints
    rsrp_dbm: Floats  # NaN where the report left the cell out
    ceiling_dbm: Floats
    settings: Floats


def located_sample(history: History, max_reports: int) -> list[Reports]:
    """Of each round, in random order."""
    rng, chosen = np.random.default_rng(0), []
    for _, reports in history:
        located = np.flatnonzero(np.isfinite(reports.x_m) & np.isfinite(reports.y_m))
        chosen.append(reports.take(rng.permutation(located)[: max_reports // len(history)]))
    return chosen


def sample_readings(prior: Propagation, history: History) -> tuple[Readings, Sight] | None:
    chosen = located_sample(history, _MAX_REPORTS)
    reports, cells = Reports.concatenate(chosen), prior.cells
    if len(reports) < _MIN_REPORTS:
        return None
    x_m, y_m = reports.x_m, reports.y_m
    near = nearest_to(cells, x_m, y_m, cells.carrier[reports.serving], _CELLS_PER_REPORT)
    real = near != NO_CELL
    report = np.nonzero(real)[0]
    round_index = np.repeat(np.arange(len(chosen)), [len(part) for part in chosen])
    settings = np.stack([settings for settings, _ in history]).astype(np.float32)
    readings = Readings(
        report,
        reports.user[report],
        reports.rsrp_of(near)[real],
        np.nanmin(reports.rsrp_dbm, axis=1)[report],
        settings[round_index[report], near[real]],
    )
    sight = Sight.between(cells, near, x_m, y_m, altitudes_m(cells, x_m, y_m, reports))
    return readings, sight.take(real)


def site_pairs(
    propagation: Propagation, readings: Readings, sight: Sight, strength: Floats
) -> tuple[Ints, Ints]:
    """Each link of a site, with the site's strongest link in that report, if that was heard."""
    key = readings.report * len(propagation.cells) + propagation.site[sight.cell]
    order = np.lexsort((-strength, key))
    starts: Bools = np.append(True, np.diff(key[order]) != 0)
    reference = order[starts][np.cumsum(starts) - 1]
    paired = ~starts & np.isfinite(readings.rsrp_dbm[reference])
    return order[paired], reference[paired]
