"""The keys of `[source]` for `pm-xml` and `mro`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from ccod.plugin_api import PluginSettings, SettingsPath, SourceSettings
from ccod.plugin_api._table_settings import TimeSettings
from ccod.plugin_api._templates import checked_template

# One bin for each reported index of TS 38.133 and TS 36.133.
_INDEX_EDGES = {
    "sinr-index": [index / 2 - 23.5 for index in range(129)],
    "nr-rsrp-index": [index - 157.0 for index in range(129)],
    "lte-rsrp-index": [index - 141.0 for index in range(99)],
}


def _object_template(template: str) -> str:
    for step in template.split(","):
        class_name, _, object_id = step.partition("=")
        if not (class_name.strip() and object_id.strip()) or "{" in class_name:
            raise ValueError("must read Class=id,Class=id, as in NRCellCU={cell_id}")
        checked_template(object_id)
    return template


_ObjectTemplate = Annotated[str, AfterValidator(_object_template)]


class Histogram(PluginSettings):
    counter: str = Field(min_length=1)  # without the bin's number
    edges: list[float] | str = "sinr-index"  # in dB or dBm; one more than there are bins
    first_bin: int = Field(0, ge=0)
    object: _ObjectTemplate | None = None  # where it differs from the source's

    @field_validator("edges")
    @classmethod
    def _rising(cls, edges: list[float] | str) -> list[float] | str:
        if isinstance(edges, str):
            if edges not in _INDEX_EDGES:
                raise ValueError(f"must be a list of numbers or one of {', '.join(_INDEX_EDGES)}")
        elif len(edges) < 3 or any(low >= high for low, high in pairwise(edges)):
            raise ValueError("must be three or more rising numbers: each bin's ends")
        return edges

    @property
    def edges_db(self) -> list[float]:
        return _INDEX_EDGES[self.edges] if isinstance(self.edges, str) else self.edges

    @property
    def fewest_bins(self) -> int:
        """No level is reported as SS-RSRP's index 127, so some vendors leave that bin out."""
        return len(self.edges_db) - 1 - (self.edges == "nr-rsrp-index")


class DownlinkHistogram(Histogram):
    counter: str = Field("MR.NRScSSSINR.Bin", min_length=1)


class RsrpHistogram(Histogram):
    counter: str = Field("L1M.SS-RSRP.Bin", min_length=1)
    edges: list[float] | str = "nr-rsrp-index"


class PmSettings(SourceSettings, TimeSettings):
    path: SettingsPath = Path("inbox")
    object: _ObjectTemplate | None = None
    dl_sinr: DownlinkHistogram = DownlinkHistogram()
    ul_sinr: Histogram | None = None
    rsrp: RsrpHistogram | None = RsrpHistogram()
    columns: dict[str, str] = Field(default_factory=dict)  # our name -> the counter's
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("rsrp", mode="before")
    @classmethod
    def _false_ignores_it(cls, given: Any) -> Any:
        return None if given is False else given

    @property
    def histograms(self) -> dict[str, Histogram]:
        given = {"dl_sinr": self.dl_sinr, "ul_sinr": self.ul_sinr, "rsrp": self.rsrp}
        return {name: histogram for name, histogram in given.items() if histogram}


class MroSettings(SourceSettings, TimeSettings):
    path: SettingsPath = Path("inbox")
    cell: Annotated[str, AfterValidator(checked_template)] = "{cell_id}"

    @field_validator("stationary_users")
    @classmethod
    def _moving_users(cls, stationary: bool) -> bool:
        if stationary:
            raise ValueError("MRO files give a user a new id for each connection")
        return stationary
