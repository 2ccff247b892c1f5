"""The keys that every source of tables has. Light to import."""

from pydantic import Field

from ccod.config.network import TableSettings, TimeSettings
from ccod.contracts import SourceSettings


class TableSourceSettings(SourceSettings, TableSettings, TimeSettings):
    period_s: float | None = Field(None, gt=0)  # of counters whose table does not say
