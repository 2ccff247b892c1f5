"""The keys of `[source]` and `[actuator]` for the file plugins."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from ccod.plugin_api import SettingsPath
from ccod.plugin_api._objects import Name, ObjectSettings
from ccod.plugin_api._table_settings import TableSettings, TableSourceSettings


class FeedSettings(TableSourceSettings):
    path: SettingsPath = Path("inbox")


_DIALECT_DEFAULTS = {
    "32.616": {"file_format_version": "32.616 V15.0"},
    "ericsson": {
        "vendor_namespace": "EricssonSpecificAttributes.xsd",
        "vendor_format_version": "EricssonSpecificAttributes",
    },
}


class BulkCmSettings(ObjectSettings):
    dialect: Literal["32.615", "32.616", "ericsson"] = "32.615"
    vendor_namespace: str = Field("VendorSpecificAttributes.xsd", min_length=1)
    vendor_format_version: str = "VendorSpecificAttributes"
    namespaces: dict[Name, str] = Field(default_factory=dict)  # of classes outside genericNrm
    file_format_version: str = "32.615 V4.5"

    @model_validator(mode="before")
    @classmethod
    def _dialects_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return _DIALECT_DEFAULTS.get(str(given.get("dialect")), {}) | given


class FileSettings(TableSettings):
    path: SettingsPath = Path("outbox")
    readback: SettingsPath = Path("current.csv")
    bulk_cm: BulkCmSettings | None = None  # with it, changes are written as XML
