"""Between CQI and SINR. No standard maps the two, so this goes through each CQI's efficiency."""

import numpy as np

from ccod.radio.arrays import Floats, to_db

# With these, the 64QAM table runs from about -7 dB at CQI 1 to 21 dB at 15, as is usual.
_SHARE_OF_CAPACITY, _GAP_DB = 0.85, 1.5
_OUT_OF_RANGE_BITS = 0.09


def cqi_sinr_db(efficiency: Floats) -> Floats:
    """The SINR at which a handset reports the CQI of this many bits for each resource element."""
    bits = np.maximum(efficiency, _OUT_OF_RANGE_BITS) / _SHARE_OF_CAPACITY
    return to_db(2**bits - 1) + _GAP_DB
