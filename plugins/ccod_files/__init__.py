"""Tuning through files alone: the `csv` and `kpi` sources and the `file` actuator."""

from ccod.plugin_api import Actuator, ActuatorPlugin, PluginContext, Source, SourcePlugin, hookimpl
from ccod_files.settings import FeedSettings, FileSettings


@hookimpl
def ccod_sources() -> list[SourcePlugin]:
    return [
        SourcePlugin(
            name="csv",
            summary="Users' reports, and counters beside them, from tables in a folder",
            settings=FeedSettings,
            open=_open_reports,
        ),
        SourcePlugin(
            name="kpi",
            summary="Counters for each cell from tables in a folder",
            settings=FeedSettings,
            open=_open_kpis,
        ),
    ]


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    return [
        ActuatorPlugin(
            name="file",
            summary="Writes changes as CSV or Bulk CM XML, and reads back an export",
            settings=FileSettings,
            open=_open_actuator,
        )
    ]


def _open_reports(settings: FeedSettings, context: PluginContext) -> Source:
    from ccod_files.sources import ReportSource

    return ReportSource(settings)


def _open_kpis(settings: FeedSettings, context: PluginContext) -> Source:
    from ccod_files.sources import KpiSource

    return KpiSource(settings)


def _open_actuator(settings: FileSettings, context: PluginContext) -> Actuator:
    from ccod_files.actuator import FileActuator

    return FileActuator(settings, context)
