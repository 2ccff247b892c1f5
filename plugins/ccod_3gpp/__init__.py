"""3GPP's interfaces: the `provmns` actuator, and the `pm-xml` and `mro` sources."""

from ccod.plugin_api import Actuator, ActuatorPlugin, PluginContext, hookimpl
from ccod_3gpp.provmns_settings import ProvMnsSettings


def _open_provmns(settings: ProvMnsSettings, context: PluginContext) -> Actuator:
    from ccod_3gpp.provmns import ProvMnsActuator

    return ProvMnsActuator(settings)


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    return [
        ActuatorPlugin(
            name="provmns",
            summary="Sets antennas through the provisioning service of 3GPP TS 28.532",
            settings=ProvMnsSettings,
            open=_open_provmns,
        )
    ]
