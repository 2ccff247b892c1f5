"""How many subcarriers a carrier has, which links its power to that of its reference signal."""

import math

SUBCARRIERS_PER_BLOCK = 12
LTE_SUBCARRIER_KHZ = 15
MAX_LTE_BANDWIDTH_MHZ = 20

# TS 36.101, Table 5.6-1: MHz -> resource blocks.
_LTE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}
# TS 38.104, Tables 5.3.2-1 and 5.3.2-2: kHz between subcarriers -> MHz -> resource blocks.
_FR1_BLOCKS: dict[float, dict[float, int]] = {
    15: {3: 15, 5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242}
    | {50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65, 60: 79, 70: 93}
    | {80: 107, 90: 121, 100: 135},
}
_FR2_BLOCKS: dict[float, dict[float, int]] = {
    60: {50: 66, 100: 132, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
_FR2_FROM_MHZ = 24_250
# Downlink ranges where every band's SSB has one spacing that data can share (TS 38.104, 5.4.3.3).
_SPACING_BY_MHZ = (
    *((617, 859, 15), (925, 960, 15), (1805, 1880, 15), (1930, 2010, 15)),
    *((3300, 5000, 30), (_FR2_FROM_MHZ, 52_600, 120)),
)


def nr_subcarrier_khz(frequency_mhz: float, bandwidth_mhz: float) -> float:
    """The spacing that the band or the width implies; NaN where networks differ."""
    for low_mhz, high_mhz, spacing_khz in _SPACING_BY_MHZ:
        if low_mhz <= frequency_mhz < high_mhz:
            return spacing_khz
    is_too_wide_for_15_khz = bandwidth_mhz > max(_FR1_BLOCKS[15])
    return 30 if is_too_wide_for_15_khz and frequency_mhz < _FR2_FROM_MHZ else math.nan


def resource_blocks(
    is_nr: bool, frequency_mhz: float, bandwidth_mhz: float, subcarrier_khz: float
) -> float:
    """NaN for a carrier that the standards do not list."""
    by_spacing = _FR2_BLOCKS if frequency_mhz >= _FR2_FROM_MHZ else _FR1_BLOCKS
    if not is_nr:
        by_spacing = {LTE_SUBCARRIER_KHZ: _LTE_BLOCKS}
    return by_spacing.get(subcarrier_khz, {}).get(round(bandwidth_mhz, 3), math.nan)
