"""Signs that a cell table means something other than it says."""

import re

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.tables.cells.rows import CellRows
from ccod.tables.parsing import columns
from ccod.wording import counted

_STEEP_DEG = 30


def find_doubts(rows: CellRows, network: NetworkSettings) -> list[str]:
    """What may be right, but is more often a slip. What would misdirect all tuning is a fault."""
    return [*_about_tilts(rows, network), *_about_power(rows, network), *_about_technology(rows)]


def _about_tilts(rows: CellRows, network: NetworkSettings) -> list[str]:
    tilt_deg = rows.number("tilt_deg")
    steep = (tilt_deg >= _STEEP_DEG) & np.isnan(rows.number("tilt_max_deg"))
    if steep.sum() > len(rows) / 2:
        rows.refuse(
            steep,
            f"most tilts are {_STEEP_DEG}° or more: if they are tenths of a degree, set tilt_deg = "
            '"0.1deg" under [network.units]; if they are right, give tilt_max_deg',
        )
    floor_deg = np.nan_to_num(rows.number("tilt_min_deg"), nan=network.tilt_min_deg)
    upward = (tilt_deg < 0) & (floor_deg >= 0)
    if upward.sum() > len(rows) / 2:
        rows.refuse(
            upward,
            "most tilts are negative, but positive is down: turn their sign, or set tilt_min_deg "
            "below 0 if these antennas do point up",
        )
    elif upward.any():
        return [
            f"tilts have mixed signs: the negative ones ({counted(upward.sum(), 'row')}, first on "
            f"line {rows.lines[upward.argmax()]}) are read as pointing up"
        ]
    return []


def _about_power(rows: CellRows, network: NetworkSettings) -> list[str]:
    for_watts = 'for watts set tx_power_dbm = "W" under [network.units]'
    power_dbm = rows.number("tx_power_dbm")
    if (power_dbm >= 60).any() and "tx_power_dbm" not in network.units:
        return [f"the power reaches {np.nanmax(power_dbm):g} dBm, a kilowatt or more: {for_watts}"]
    has_power = {"tx_power_dbm", "rs_power_dbm"} & rows.numbers.keys()
    if "cell_id" not in rows.texts and rows.labels and not has_power:  # a mapping is due anyway
        return [f"no column is known to be the power: map tx_power_dbm if one is, and {for_watts}"]
    return []


def _about_technology(rows: CellRows) -> list[str]:
    counts = {
        name: sum(
            bool(re.match(columns.OLD_TECHNOLOGY, text)) for text in rows.labels.get(name, ())
        )
        for name in columns.TECHNOLOGY_LABELS
    }
    return [
        f"the column {name} says 2G or 3G on {counted(count, 'row')}: only LTE and NR are "
        "modelled, so remove these cells"
        for name, count in counts.items()
        if count
    ]
