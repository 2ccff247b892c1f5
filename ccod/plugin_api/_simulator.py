"""Private. The radio types and helpers that the built-in simulator shares with the core."""

from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db, wrap_deg
from ccod.radio.objective import Objective, Score, Users
from ccod.radio.parameters import DEFAULT_RESOLUTION, H_HPBW, POWER, TILT, V_HPBW
from ccod.radio.reports import MAX_HEARD
from ccod.radio.vendor_pattern import VendorPattern

__all__ = [
    "DEFAULT_RESOLUTION",
    "H_HPBW",
    "MAX_HEARD",
    "POWER",
    "TILT",
    "V_HPBW",
    "Bools",
    "Floats",
    "Ints",
    "Objective",
    "Score",
    "Users",
    "VendorPattern",
    "from_db",
    "to_db",
    "wrap_deg",
]
