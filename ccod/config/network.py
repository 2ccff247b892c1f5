"""The section that names the cell table, and the settings of every table that is read."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from ccod.config.section import Section, SettingsPath
from ccod.radio.parameters import TILT, TUNED


class TableSettings(Section):
    """What a file cannot always tell about itself."""

    # Our name -> a header, or a template over headers; "" ignores the column.
    columns: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)  # our name -> the file's unit
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError('not a known text encoding, such as "cp1252" or "gbk"') from None
        return codecs.lookup(name).name


class TimeSettings(Section):
    """How to read times that do not say their zone, or whether day or month comes first."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('not a known time zone, such as "Europe/Berlin"') from None


class NetworkSettings(TableSettings):
    cells: SettingsPath = Path("cells.csv")
    extra_table: SettingsPath | None = None  # more columns, joined by cell id
    elevation_map: SettingsPath | None = None  # a GeoTIFF
    crs: str | None = None  # the projection of x_m and y_m, for terrain and exports
    bandwidth_mhz: float = Field(10, gt=0, le=2000)
    subcarrier_khz: float | None = Field(None, ge=15, le=960)  # of NR cells
    max_bad_rows: int = Field(0, ge=0)  # so many faulty rows are left out, and not refused
    default_height_m: float | None = Field(None, gt=0, le=1000)
    tilt_min_deg: float = Field(TUNED[TILT].bounds[0], ge=-90, le=90)
    tilt_max_deg: float = Field(TUNED[TILT].bounds[1], ge=-90, le=90)

    @field_validator("crs")
    @classmethod
    def _projection_in_metres(cls, name: str | None) -> str | None:
        if name is None:
            return None
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        with suppress(CRSError):
            crs = CRS(name)
            if crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1:
                return name
        raise ValueError('not a known projection in metres, such as "EPSG:25832"')

    @model_validator(mode="after")
    def _ordered_tilts(self) -> Self:
        if self.tilt_min_deg > self.tilt_max_deg:
            raise ValueError("tilt_min_deg is above tilt_max_deg")
        return self
