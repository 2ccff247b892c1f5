"""The `command` actuator: the operator's own script, spoken to in JSON."""

from ccod.plugin_api import ActuatorPlugin, hookimpl
from ccod_command.actuator import CommandActuator
from ccod_command.script import CommandSettings


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    return [
        ActuatorPlugin(
            name="command",
            summary="Runs your script, with JSON on its standard input",
            settings=CommandSettings,
            open=lambda settings, context: CommandActuator(settings),
        )
    ]
