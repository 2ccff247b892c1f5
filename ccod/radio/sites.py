"""Which sites a feed covers. Neighbours' reports name a cell without showing its own users."""

import re
from collections.abc import Sequence

import numpy as np

from ccod.radio.arrays import Bools, Ints
from ccod.radio.cells import Cells
from ccod.radio.neighbours import masts
from ccod.radio.observation import Observation

# By chance alone a site has no report, with this many due, once in 3,000 measurements.
_MIN_EXPECTED_REPORTS = 8
_NODE_AND_CELL = re.compile(r"(\d+)-\d+")


def unreported_cells(cells: Cells, history: Sequence[Observation]) -> Bools:
    """The cells whose site never served a report, or has stopped where several were due."""
    site = _reporting_sites(cells)
    covered, latest_total = np.zeros(len(cells), dtype=bool), None
    settled = covered.copy()
    for past in reversed(history):
        data = past.data
        served = np.bincount(site[data.serving], data.readings, len(cells))[site]
        total = max(served[np.unique(site)].sum(), 1)
        due = served * (latest_total or 0) / total
        covered |= ~settled & (served > 0) & (due < _MIN_EXPECTED_REPORTS)
        settled |= served > 0
        latest_total = latest_total or total
        if settled.all():
            break
    return ~covered | _without_counters(history[-1], len(cells))


def _without_counters(latest: Observation, cell_count: int) -> Bools:
    """An idle cell still counts its load, as zero. One with no row is missing from the export."""
    counters = latest.counters
    if latest.reports is not None or counters is None or latest.has_signal:
        return np.zeros(cell_count, dtype=bool)
    return np.bincount(counters.cell, minlength=cell_count) == 0


def _reporting_sites(cells: Cells) -> Ints:
    """For each cell, the first row on its mast, carrier and node: a mast can hold several nodes."""
    nodes = [found[1] if (found := _NODE_AND_CELL.fullmatch(key)) else "" for key in cells.ids]
    key = np.unique(nodes, return_inverse=True)[1] * len(cells) + masts(cells)
    _, first, site = np.unique(key, return_index=True, return_inverse=True)
    return first[site]
