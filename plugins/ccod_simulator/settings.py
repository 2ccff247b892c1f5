"""What the simulated world is like, and how much of it the feed tells."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from ccod.plugin_api import PluginSettings, SettingsPath, SourceSettings
from ccod.plugin_api._simulator import MAX_HEARD
from ccod_simulator.feed_names import FeedName

NAME = "simulator"


class Physics(PluginSettings):
    antenna: Literal["parabola", "array"] = "parabola"
    multipath: bool = True  # for the array; the parabola already stands for an average over paths
    indoor_share: float = Field(0.8, ge=0, le=1)
    upper_floors: bool = False
    fading: bool = True
    hotspot_share: float = Field(0, ge=0, le=1)
    azimuth_error_deg: float = Field(0, ge=0, le=180)
    nearest_cells: int = Field(80, ge=1, le=1000)  # on each carrier; the rest are not simulated


class Reporting(PluginSettings):
    cells_heard: int = Field(8, ge=1, le=MAX_HEARD)
    sensitivity_dbm: float = Field(-140, ge=-200, le=-40)
    noise_db: float = Field(1, ge=0, le=20)
    whole_db: bool = True
    locations: bool = True
    location_error_m: float = Field(0, ge=0, le=10_000)
    dl_sinr: bool = True
    ul_sinr: bool = True


class Fault(PluginSettings):
    """Of one of a city's cells. A wrong direction is shared by the bands in its antenna."""

    gain_loss_db: float = Field(0, ge=0, le=100)
    tilt_offset_deg: float = Field(0, ge=-45, le=45)
    stuck_tilt_deg: float | None = Field(None, ge=-45, le=45)  # whatever the motor reports
    azimuth_error_deg: float = Field(0, ge=-180, le=180)
    crossed_with: str | None = None  # a cell of the same site and band: each has the other's feeder
    location_error_m: tuple[float, float] = (0, 0)  # east and north, from the truth to the table
    sleeping: bool = False
    drop_factor: float = Field(1, ge=0, le=100)


class CitySettings(PluginSettings):
    paths: SettingsPath | None = None  # a ray tracer's; without it, the built-in town
    first_day: date = date(2024, 1, 1)  # day 0
    antenna: Literal["dipoles", "shaped"] = "dipoles"
    bandwidth_mhz: float = Field(20, ge=1, le=100)
    layers: Literal[1, 2] = 2
    bands: Literal[1, 2] = 1
    low_bandwidth_mhz: float = Field(10, ge=1, le=100)
    shared_antennas: bool = True
    traffic: Literal["hotspots", "lognormal"] = "hotspots"
    traffic_seed: int = Field(0, ge=0, lt=2**32)
    hotspot_share: float = Field(0.4, ge=0, le=1)
    hotspots_move_day: int | None = Field(None, ge=1)
    growth_per_day: float = Field(0, ge=-0.1, le=0.1)
    busy_days: tuple[int, ...] = ()
    busy_day_factor: float = Field(1.3, gt=0, le=10)
    faults: dict[str, Fault] = Field(default_factory=dict)  # by cell id
    faults_from_day: int = Field(0, ge=0)


class SimulatorSettings(Reporting, Physics, SourceSettings):
    seed: int = Field(0, ge=0, lt=2**32)
    users: int = Field(2000, ge=1, le=10_000_000)
    feed: FeedName = "reports"
    omit: tuple[Literal["ta", "handovers", "cqi_histogram"], ...] = ()  # from the counters
    hotspots_move_round: int | None = Field(None, ge=1)
    city: CitySettings | None = None

    @model_validator(mode="after")
    def _one_kind_of_world(self) -> Self:
        if self.city is None:
            if "counters" in self.feed:
                raise ValueError(f'feed = "{self.feed}" needs traffic: add a [source.city] section')
            return self
        for name in (*Physics.model_fields, "stationary_users", "hotspots_move_round"):
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"{name} does not apply to a city, whose keys are in [source.city]"
                )
        return self
