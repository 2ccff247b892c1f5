"""Channel numbers, and which cell a neighbour's PCI stands for."""

import math
from collections import defaultdict

import numpy as np

from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL

# TS 36.101, Table 5.7.3-1, the bands in wide use: first and last downlink EARFCN, lowest MHz.
_LTE_BANDS = (
    *((0, 599, 2110), (600, 1199, 1930), (1200, 1949, 1805), (1950, 2399, 2110)),
    *((2400, 2649, 869), (2750, 3449, 2620), (3450, 3799, 925), (5010, 5179, 729)),
    *((5180, 5279, 746), (5280, 5379, 758), (5730, 5849, 734), (5850, 5999, 860)),
    *((6000, 6149, 875), (6150, 6449, 791), (8040, 8689, 1930), (8690, 9039, 859)),
    *((9210, 9659, 758), (9920, 10359, 1452), (36200, 36349, 2010), (37750, 38249, 2570)),
    *((38250, 38649, 1880), (38650, 39649, 2300), (39650, 41589, 2496), (41590, 43589, 3400)),
    *((43590, 45589, 3600), (55240, 56739, 3550), (66436, 67335, 2110), (68586, 68935, 617)),
)
# TS 38.104, Table 5.4.2.1-1: first NR-ARFCN, its MHz, MHz for each step.
_NR_RANGES = ((2016667, 24250.08, 0.06), (600000, 3000.0, 0.015), (0, 0.0, 0.005))
_FIRST_NR_CHANNEL = 100_000
_SAME_CARRIER_MHZ = 2.5
_MAX_NEIGHBOUR_M = 30_000


def channel_mhz(channel: float) -> float:
    """The downlink frequency of an EARFCN or NR-ARFCN; NaN in a band that is not listed."""
    if channel >= _FIRST_NR_CHANNEL:
        return next(
            mhz + (channel - first) * step for first, mhz, step in _NR_RANGES if channel >= first
        )
    in_band = (
        mhz + (channel - first) / 10 for first, last, mhz in _LTE_BANDS if first <= channel <= last
    )
    return next(in_band, math.nan)


class PciLookup:
    """PCIs repeat, so a neighbour is the cell with that PCI nearest to the serving cell."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._rows: dict[int, list[int]] = defaultdict(list)
        for row in np.flatnonzero(cells.pci >= 0):
            self._rows[int(cells.pci[row])].append(int(row))
        self._earfcns = cells.labels.get("earfcn", ("",) * len(cells))
        self._found: dict[tuple[int, int, int | None], int] = {}

    def nearest(self, serving: int, pci: int, earfcn: int | None = None) -> int:
        """A row of the cell table, or `NO_CELL`. No `earfcn` means the serving cell's carrier."""
        key = (serving, pci, earfcn)
        if key not in self._found:
            self._found[key] = self._search(*key)
        return self._found[key]

    def _search(self, serving: int, pci: int, earfcn: int | None) -> int:
        cells = self._cells
        rows = [
            row
            for row in self._rows.get(pci, ())
            if row != serving and self._is_on(row, serving, earfcn)
        ]
        if not rows:
            return NO_CELL
        metres = np.hypot(
            cells.x_m[rows] - cells.x_m[serving], cells.y_m[rows] - cells.y_m[serving]
        )
        return rows[metres.argmin()] if metres.min() <= _MAX_NEIGHBOUR_M else NO_CELL

    def _is_on(self, row: int, serving: int, earfcn: int | None) -> bool:
        if earfcn is None:
            return bool(self._cells.carrier[row] == self._cells.carrier[serving])
        if self._earfcns[row]:
            return self._earfcns[row] == str(earfcn)
        return bool(abs(self._cells.frequency_mhz[row] - channel_mhz(earfcn)) <= _SAME_CARRIER_MHZ)
