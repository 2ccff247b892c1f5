"""All that a plugin needs. The names in `__all__` keep working in every later release.

Modules of this package whose names start with an underscore serve the built-in plugins only.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ccod.errors import InputError, PluginError, TransientError
from ccod.hookspecs import hookimpl

if TYPE_CHECKING:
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

# These load numpy and pydantic, which `ccod --help` does without, so they wait until first used.
_HOMES = ("config.section", "contracts", "radio.counters", "radio.parameters", "radio.reports")


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # so that a type checker still finds a mistyped name

    def __getattr__(name):
        own_name = {"PluginSettings": "Section"}.get(name, name)
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := import_module(f"ccod.{home}"), own_name):
                return getattr(module, own_name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
