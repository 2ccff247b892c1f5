"""The keys of `[source]` and `[actuator]` for the file plugins."""

from pathlib import Path

from pydantic import Field

from ccod.plugin_api import SettingsPath, SourceSettings
from ccod.plugin_api._objects import Name, ObjectSettings
from ccod.plugin_api._table_settings import TableSettings, TimeSettings


class FeedSettings(SourceSettings, TableSettings, TimeSettings):
    path: SettingsPath = Path("inbox")


class BulkCmSettings(ObjectSettings):
    vendor_namespace: str = Field("VendorSpecificAttributes.xsd", min_length=1)
    vendor_format_version: str = "VendorSpecificAttributes"
    namespaces: dict[Name, str] = Field(default_factory=dict)  # of classes outside genericNrm
    file_format_version: str = "32.615 V4.5"


class FileSettings(TableSettings):
    path: SettingsPath = Path("outbox")
    readback: SettingsPath = Path("current.csv")
    bulk_cm: BulkCmSettings | None = None  # with it, changes are written as XML
