"""A simulated network as source and actuator, and the commands `demo`, `init` and `optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ccod.plugin_api import hookimpl

# Every start of `ccod` loads this file for its commands, so the rest is imported where it is used.
if TYPE_CHECKING:
    import typer

    from ccod.plugin_api import (
        Actuator,
        ActuatorPlugin,
        PluginContext,
        PluginSettings,
        Source,
        SourcePlugin,
    )
    from ccod_simulator.settings import SimulatorSettings


@hookimpl
def ccod_sources() -> list[SourcePlugin]:
    from ccod.plugin_api import SourcePlugin
    from ccod_simulator.settings import NAME, SimulatorSettings

    summary = "Users' reports or counters from a simulated network"
    return [SourcePlugin(name=NAME, summary=summary, settings=SimulatorSettings, open=_open_source)]


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    from ccod.plugin_api import ActuatorPlugin, PluginSettings
    from ccod_simulator.settings import NAME

    summary = "Sets the antennas of the simulated network"
    return [
        ActuatorPlugin(name=NAME, summary=summary, settings=PluginSettings, open=_open_actuator)
    ]


@hookimpl
def ccod_commands(app: typer.Typer) -> None:
    from ccod_simulator import commands

    for command in (commands.demo, commands.init, commands.optimize):
        app.command()(command)


def _open_source(settings: SimulatorSettings, context: PluginContext) -> Source:
    if settings.city is not None:
        from ccod_simulator.city.source import CitySource

        return CitySource(settings, settings.city, context)
    from ccod_simulator.source import SimulatorSource

    return SimulatorSource(settings, context)


def _open_actuator(settings: PluginSettings, context: PluginContext) -> Actuator:
    from ccod_simulator.actuator import SimulatorActuator

    return SimulatorActuator(context.state_dir)
