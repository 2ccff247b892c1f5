"""Angles whose header states no unit, and whose values speak against the one assumed."""

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.attributes import KNOWN_ATTRIBUTES, STEEP_TILT_DEG
from ccod.tables.parsing.columns import squeezed
from ccod.tables.parsing.table import Table
from ccod.tables.tally import quoted


def unit_doubt(table: Table, name: str, values_deg: Floats) -> str | None:
    """Why the column cannot be taken until its unit is stated, if it cannot."""
    if table.found[name][0].unit != "deg" or table.stated_unit(name) or not values_deg.any():
        return None
    if table.unit_of(name) == "01deg":
        if _are_multiples(values_deg, 0.1):
            return None
        cause = "names an attribute in whole tenths of a degree, but holds fractions"
    elif "tilt" in name and not table.unit_of(name) and _look_like_tenths(table, name, values_deg):
        cause = "states no unit, and its values look like tenths of a degree"
    else:
        return None
    return (
        f"{quoted(table.header_of(name))} {cause}: under [{table.layout.section}.units], set "
        f'{name} = "0.1deg" or {name} = "deg"'
    )


def _look_like_tenths(table: Table, name: str, tilts: Floats) -> bool:
    is_steep = np.abs(tilts) >= STEEP_TILT_DEG
    is_like_attribute = any(key in squeezed(table.header_of(name)) for key in KNOWN_ATTRIBUTES)
    is_beside_tenths = "tilt_deg" in table and table.unit_of("tilt_deg") in ("01deg", "tenths")
    if is_like_attribute:
        return _are_multiples(tilts, 1 if is_steep.any() else 10)
    if is_beside_tenths:
        return bool(is_steep.any()) and _are_multiples(tilts, 1)
    is_unbounded = name == "tilt_deg" and "tilt_max_deg" not in table
    return is_unbounded and bool(is_steep[tilts != 0].mean() > 0.5) and _are_multiples(tilts, 1)


def _are_multiples(values: Floats, step: float) -> bool:
    return np.allclose(values / step, np.rint(values / step), rtol=0, atol=1e-6)
