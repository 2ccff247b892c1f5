"""The keys of `[source]` and `[actuator]` for the file plugins."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from ccod.plugin_api import PluginSettings, SettingsPath, SourceSettings
from ccod.plugin_api._table_settings import TableSettings, TimeSettings

XmlName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$")]
Parameter = Literal["tilt_deg", "v_hpbw_deg", "h_hpbw_deg", "tx_power_dbm", "beam_shape"]


class FeedSettings(SourceSettings, TableSettings, TimeSettings):
    path: SettingsPath = Path("inbox")


class Attribute(PluginSettings):
    name: XmlName
    unit: float = Field(1, gt=0)  # what 1 in the file stands for, in degrees or dBm
    dn: str | None = None  # where it is not on the same object as the others


class BulkCmSettings(PluginSettings):
    dn: str = "{dn}"
    attributes: dict[Parameter, Attribute] = Field(
        default_factory=lambda: {"tilt_deg": Attribute(name="electricalAntennaTilt", unit=0.1)}
    )
    vendor_namespace: str = Field("VendorSpecificAttributes.xsd", min_length=1)
    vendor_format_version: str = "VendorSpecificAttributes"
    namespaces: dict[XmlName, str] = Field(default_factory=dict)  # of classes outside genericNrm
    file_format_version: str = "32.615 V4.5"


class FileSettings(TableSettings):
    path: SettingsPath = Path("outbox")
    readback: SettingsPath = Path("current.csv")
    format: Literal["csv", "bulk-cm"] = "csv"
    bulk_cm: BulkCmSettings = BulkCmSettings()
