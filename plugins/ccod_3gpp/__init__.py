"""3GPP's interfaces: the `pm-xml` and `mro` sources, and the `provmns` actuator."""

from ccod.plugin_api import Actuator, ActuatorPlugin, PluginContext, Source, SourcePlugin, hookimpl
from ccod_3gpp.provmns_settings import ProvMnsSettings
from ccod_3gpp.source_settings import MroSettings, PmSettings


@hookimpl
def ccod_sources() -> list[SourcePlugin]:
    return [
        SourcePlugin(
            name="pm-xml",
            summary="Counters and handovers from 3GPP PM files in a folder",
            settings=PmSettings,
            open=_open_pm,
        ),
        SourcePlugin(
            name="mro",
            summary="LTE measurement reports from MRO files in a folder",
            settings=MroSettings,
            open=_open_mro,
        ),
    ]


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


def _open_pm(settings: PmSettings, context: PluginContext) -> Source:
    from ccod_3gpp.pm import PmSource

    return PmSource(settings, context)


def _open_mro(settings: MroSettings, context: PluginContext) -> Source:
    from ccod_3gpp.mro import MroSource

    return MroSource(settings)


def _open_provmns(settings: ProvMnsSettings, context: PluginContext) -> Actuator:
    from ccod_3gpp.provmns import ProvMnsActuator

    return ProvMnsActuator(settings)
