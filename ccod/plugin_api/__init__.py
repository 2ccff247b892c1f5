"""All that a plugin needs. The names in `__all__` keep working in every later release.

Modules of this package whose names start with an underscore serve the built-in plugins only.
"""

from ccod.config.section import Section as PluginSettings
from ccod.config.section import SettingsPath
from ccod.contracts import (
    Actuator,
    ActuatorPlugin,
    ChangeSet,
    Feed,
    FeedRequest,
    LiveSettings,
    PluginContext,
    Source,
    SourcePlugin,
    SourceSettings,
)
from ccod.errors import InputError, PluginError, TransientError
from ccod.hookspecs import hookimpl
from ccod.radio.cells import Cells
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.parameters import PARAMETERS, Change
from ccod.radio.reports import NO_CELL, Reports

__all__ = [
    "NO_CELL",
    "PARAMETERS",
    "Actuator",
    "ActuatorPlugin",
    "Cells",
    "Change",
    "ChangeSet",
    "Feed",
    "FeedRequest",
    "Handovers",
    "InputError",
    "Kpis",
    "LiveSettings",
    "PluginContext",
    "PluginError",
    "PluginSettings",
    "Reports",
    "SettingsPath",
    "Source",
    "SourcePlugin",
    "SourceSettings",
    "TransientError",
    "hookimpl",
]
