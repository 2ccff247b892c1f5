"""Places that count for more than their users, or whose service no step may take away."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry


class Figure(NamedTuple):
    """What a floor can be set on."""

    key: str  # of the floor, among a GeoJSON feature's properties
    label: str
    unit: str
    lowest: float
    highest: float


RSRP = Figure("min_rsrp_dbm", "RSRP", "dBm", -156, -30)
SINR = Figure("min_sinr_db", "downlink SINR", "dB", -30, 40)
THROUGHPUT = Figure("min_throughput_mbps", "throughput", "Mbit/s", 0.05, 10_000)
FIGURES = (RSRP, SINR, THROUGHPUT)


@dataclass(frozen=True, eq=False)
class ProtectedPlace:
    name: str
    outline: "BaseGeometry"  # in the cell table's metres
    weight: float  # how many times its users count in the search
    floors: Mapping[Figure, float]
