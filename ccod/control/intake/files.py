"""Measurements of any age from the files that a command names."""

from collections.abc import Sequence
from pathlib import Path

from ccod.config.load import Config, PluginChoice
from ccod.contracts import SourceSettings
from ccod.control.intake import feed
from ccod.control.intake.observing import shortfall
from ccod.control.plugins.calls import CallFailed
from ccod.control.plugins.registry import Registry
from ccod.control.plugins.sources import Sources, joined
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.observation import Observation


def read_measurements(
    config: Config, cells: Cells, paths: Sequence[Path]
) -> tuple[feed.Batch, bool]:
    """All that they hold as one batch, and whether its users are stationary."""
    registry = Registry.installed()
    read = [it for path in dict.fromkeys(paths) for it in _read(registry, config, cells, path)]
    tables = (table for batch, _ in read for table in batch.observation.tables)
    observation = feed.merged(Observation(cells.settings, *tables))
    batch = feed.Batch(observation, joined([batch.feed for batch, _ in read]))
    if batch.data is None:
        raise InputError(
            "no usable measurements: handovers need counters or reports beside them", paths[0]
        )
    return feed.without_thin_reports(batch, config), any(stationary for _, stationary in read)


def _read(
    registry: Registry, config: Config, cells: Cells, path: Path
) -> list[tuple[feed.Batch, bool]]:
    """With each source of the settings that reads files; with none, as reports, or else as KPIs."""
    if not path.exists():
        raise InputError("no such file or folder", path)
    named = [it for it in (config.source, *config.feeds.values()) if _reads_files(registry, it)]
    options = config.source.options
    if config.source.plugin:
        options = {key: options[key] for key in options.keys() & SourceSettings.model_fields}
    causes, read = [], []
    for given in [it.model_dump() for it in named] or [
        {**options, "plugin": it} for it in ("csv", "kpi")
    ]:
        choice = PluginChoice.model_validate({**given, "path": path.absolute()})
        try:
            source = Sources(registry, config.model_copy(update={"source": choice, "feeds": {}}))
            batch = feed.collect(source, config, cells, timing=None)
        except (InputError, CallFailed) as error:
            if named:
                raise
            causes.append(f"with the {choice.plugin} source: {error}")
            continue
        if batch.observation.tables:
            read.append((batch, source.stationary_users))
            if not named:
                break
        said = [*batch.feed.problems] or [shortfall(config, batch, None), *batch.feed.notes]
        causes.append(f"with the {choice.plugin} source: {' '.join(said[:5])}")
    if not read:
        raise InputError("\n  ".join(["no usable measurements", *causes]), path)
    return read


def _reads_files(registry: Registry, choice: PluginChoice) -> bool:
    """One that is not installed counts, so that opening it tells so."""
    plugin = registry.sources.get(choice.plugin or "")
    return "path" in plugin.settings.model_fields if plugin else choice.plugin is not None
