"""The attributes that standards and vendors define, each with the unit that its name implies.

The readers of tables and the actuators all take their units from here.
"""

from typing import NamedTuple


class KnownAttribute(NamedTuple):
    name: str
    column: str  # the cell table's column for the same quantity
    unit: str
    minimum: int | None = None
    maximum: int | None = None


# How many of each unit make a degree or a dB. Milliwatts have no such factor.
SCALES = {"deg": 1, "0.1deg": 10, "0.01deg": 100, "dBm": 1, "0.1dBm": 10}

# Few antennas tilt this far, while as many tenths of a degree are usual.
STEEP_TILT_DEG = 20

KNOWN_ATTRIBUTES = {
    attribute.name.casefold(): attribute
    for attribute in (
        # TS 28.541
        KnownAttribute("digitalTilt", "tilt_deg", "0.1deg", -900, 900),
        KnownAttribute("beamTilt", "tilt_deg", "0.1deg", -900, 900),
        KnownAttribute("beamVertWidth", "v_hpbw_deg", "0.1deg", 0, 1800),
        KnownAttribute("beamHorizWidth", "h_hpbw_deg", "0.1deg", 0, 3599),
        KnownAttribute("configuredMaxTxPower", "tx_power_dbm", "mW", 1),
        # TS 28.662
        KnownAttribute("retTiltValue", "tilt_deg", "0.1deg", 0, 3600),
        KnownAttribute("vertBeamwidth", "v_hpbw_deg", "deg"),
        KnownAttribute("horizBeamwidth", "h_hpbw_deg", "deg"),
        # Ericsson
        KnownAttribute("electricalAntennaTilt", "tilt_deg", "0.1deg"),
        KnownAttribute("mechanicalAntennaTilt", "mechanical_tilt_deg", "0.1deg"),
        KnownAttribute("maximumTransmissionPower", "tx_power_dbm", "0.1dBm"),
        # Huawei
        KnownAttribute("ReferenceSignalPwr", "rs_power_dbm", "0.1dBm"),
    )
}
