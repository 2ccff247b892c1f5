"""What may be wrong with a city's cells, unknown to its cell table."""

from pydantic import Field

from ccod.plugin_api import PluginSettings


class Fault(PluginSettings):
    """Of one cell. A fault of the antenna's direction is shared by the bands in that antenna."""

    gain_loss_db: float = Field(0, ge=0, le=100)
    tilt_offset_deg: float = Field(0, ge=-45, le=45)
    stuck_tilt_deg: float | None = Field(None, ge=-45, le=45)  # whatever the motor reports
    azimuth_error_deg: float = Field(0, ge=-180, le=180)
    crossed_with: str | None = None  # a cell of the same site and band: each has the other's feeder
    location_error_m: tuple[float, float] = (0, 0)  # east and north, from the truth to the table
    sleeping: bool = False
    drop_factor: float = Field(1, ge=0, le=100)
