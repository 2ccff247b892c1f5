"""The settings of whatever reads tables or times, for the built-in plugins. Light to import."""

from ccod.config.network import TableSettings, TimeSettings
from ccod.radio.known_counters import SCALAR_COUNTERS
from ccod.tables.inbox.settings import TableSourceSettings

__all__ = ["SCALAR_COUNTERS", "TableSettings", "TableSourceSettings", "TimeSettings"]
