"""The settings of whatever reads tables or times, for the built-in plugins. Light to import."""

from ccod.config.network import TableSettings, TimeSettings

__all__ = ["TableSettings", "TimeSettings"]
