"""The `netconf` actuator: sets antennas over NETCONF, with a confirmed commit."""

from importlib.util import find_spec

from ccod.plugin_api import Actuator, ActuatorPlugin, InputError, PluginContext, hookimpl
from ccod_netconf.settings import NetconfSettings


def _open(settings: NetconfSettings, context: PluginContext) -> Actuator:
    if find_spec("ncclient") is None:
        raise InputError("the netconf actuator needs ncclient: run pip install ncclient")
    from ccod_netconf.actuator import NetconfActuator

    return NetconfActuator(settings)


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    summary = "Sets antennas over NETCONF, with a confirmed commit"
    return [ActuatorPlugin(name="netconf", summary=summary, settings=NetconfSettings, open=_open)]
