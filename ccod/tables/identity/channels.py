"""Channel numbers, and which cell a neighbour's PCI stands for."""

import math
from collections import defaultdict

import numpy as np

from ccod.radio.arrays import Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL

# TS 36.101, Table 5.7.3-1: band -> first and last downlink EARFCN, lowest MHz.
_LTE_BANDS = {
    **{1: (0, 599, 2110), 2: (600, 1199, 1930), 3: (1200, 1949, 1805)},
    **{4: (1950, 2399, 2110), 5: (2400, 2649, 869), 6: (2650, 2749, 875)},
    **{7: (2750, 3449, 2620), 8: (3450, 3799, 925), 9: (3800, 4149, 1844.9)},
    **{10: (4150, 4749, 2110), 11: (4750, 4949, 1475.9), 12: (5010, 5179, 729)},
    **{13: (5180, 5279, 746), 14: (5280, 5379, 758), 17: (5730, 5849, 734)},
    **{18: (5850, 5999, 860), 19: (6000, 6149, 875), 20: (6150, 6449, 791)},
    **{21: (6450, 6599, 1495.9), 22: (6600, 7399, 3510), 23: (7500, 7699, 2180)},
    **{24: (7700, 8039, 1525), 25: (8040, 8689, 1930), 26: (8690, 9039, 859)},
    **{27: (9040, 9209, 852), 28: (9210, 9659, 758), 29: (9660, 9769, 717)},
    **{30: (9770, 9869, 2350), 31: (9870, 9919, 462.5), 32: (9920, 10359, 1452)},
    **{33: (36000, 36199, 1900), 34: (36200, 36349, 2010), 35: (36350, 36949, 1850)},
    **{36: (36950, 37549, 1930), 37: (37550, 37749, 1910), 38: (37750, 38249, 2570)},
    **{39: (38250, 38649, 1880), 40: (38650, 39649, 2300), 41: (39650, 41589, 2496)},
    **{42: (41590, 43589, 3400), 43: (43590, 45589, 3600), 44: (45590, 46589, 703)},
    **{45: (46590, 46789, 1447), 46: (46790, 54539, 5150), 47: (54540, 55239, 5855)},
    **{48: (55240, 56739, 3550), 49: (56740, 58239, 3550), 50: (58240, 59089, 1432)},
    **{51: (59090, 59139, 1427), 52: (59140, 60139, 3300), 53: (60140, 60254, 2483.5)},
    **{54: (60255, 60304, 1670), 65: (65536, 66435, 2110), 66: (66436, 67335, 2110)},
    **{67: (67336, 67535, 738), 68: (67536, 67835, 753), 69: (67836, 68335, 2570)},
    **{70: (68336, 68585, 1995), 71: (68586, 68935, 617), 72: (68936, 68985, 461)},
    **{73: (68986, 69035, 460), 74: (69036, 69465, 1475), 75: (69466, 70315, 1432)},
    **{76: (70316, 70365, 1427), 85: (70366, 70545, 728), 87: (70546, 70595, 420)},
    **{88: (70596, 70645, 422), 103: (70646, 70655, 757), 106: (70656, 70705, 935)},
}
# TS 38.104, Table 5.4.2.1-1: first NR-ARFCN, its MHz, MHz for each step.
_NR_RANGES = ((2016667, 24250.08, 0.06), (600000, 3000.0, 0.015), (0, 0.0, 0.005))
FIRST_NR_CHANNEL = 100_000
NR_IS_USUAL_FROM_MHZ = 3300
SAME_CARRIER_MHZ = 2.5
_MAX_NEIGHBOUR_M = 30_000


def channel_mhz(channel: float) -> float:
    """The downlink frequency of an EARFCN or NR-ARFCN; NaN in a band that is not listed."""
    if channel >= FIRST_NR_CHANNEL:
        return next(
            mhz + (channel - first) * step for first, mhz, step in _NR_RANGES if channel >= first
        )
    in_band = (
        mhz + (channel - first) / 10
        for first, last, mhz in _LTE_BANDS.values()
        if first <= channel <= last
    )
    return next(in_band, math.nan)


def channels_of(cells: Cells) -> Ints:
    """Each cell's EARFCN or NR-ARFCN, or -1."""
    texts = cells.labels.get("earfcn", ("",) * len(cells))
    return np.array([int(text) if text.isdecimal() else -1 for text in texts])


class PciLookup:
    """PCIs repeat, so a neighbour is the cell with that PCI nearest to the serving cell."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._rows: dict[int, list[int]] = defaultdict(list)
        for row in np.flatnonzero(cells.pci >= 0):
            self._rows[int(cells.pci[row])].append(int(row))
        self._channels = channels_of(cells)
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
        if self._channels[row] >= 0:
            return bool(self._channels[row] == earfcn)
        return bool(abs(self._cells.frequency_mhz[row] - channel_mhz(earfcn)) <= SAME_CARRIER_MHZ)
