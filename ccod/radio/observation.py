"""All that was measured under one set of settings."""

from dataclasses import dataclass

from ccod.radio.arrays import Floats
from ccod.radio.counters import Kpis
from ccod.radio.reports import Reports


@dataclass(frozen=True, eq=False)
class Observation:
    """What was measured while one set of settings was in force."""

    settings: Floats
    data: Reports | Kpis
