"""An example plugin with all three hooks: a source, an actuator and a command."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import typer
from pydantic import AwareDatetime, BaseModel, FiniteFloat, NonNegativeInt, TypeAdapter

from ccod.plugin_api import (
    ActuatorPlugin,
    Cells,
    ChangeSet,
    Feed,
    FeedRequest,
    InputError,
    Kpis,
    LiveSettings,
    PluginContext,
    PluginSettings,
    SettingsPath,
    SourcePlugin,
    SourceSettings,
    hookimpl,
)


class Kpi(BaseModel):
    time: AwareDatetime
    cell_id: str
    samples: NonNegativeInt
    dl_sinr_db: FiniteFloat


class JsonSourceSettings(SourceSettings):
    path: SettingsPath  # a folder of files, each a list of `Kpi`


class JsonSource:
    def __init__(self, settings: JsonSourceSettings, context: PluginContext) -> None:
        self._folder = settings.path

    def collect(self, request: FeedRequest) -> Feed:
        if not self._folder.is_dir():
            raise InputError("there is no such folder", self._folder)
        rows: list[Kpi] = []
        consumed, problems = [], []
        for path in sorted(self._folder.glob("*.json")):
            if path.name in request.seen:
                continue
            try:
                rows += TypeAdapter(list[Kpi]).validate_json(path.read_bytes())
                consumed.append(path.name)
            except (OSError, ValueError) as error:
                problems.append(f"{path}: {error}")  # one bad file must not block the rest
        known = [row for row in rows if row.cell_id in request.cells.index]
        return Feed(
            data=_as_kpis(known, request.cells) if known else None,
            consumed=consumed,
            dropped=+Counter({"cell not in the cell table": len(rows) - len(known)}),
            problems=problems,
        )


def _as_kpis(rows: list[Kpi], cells: Cells) -> Kpis:
    unknown = np.full(len(rows), np.nan)
    return Kpis(
        time_s=np.array([row.time.timestamp() for row in rows]),
        period_s=np.zeros(len(rows)),
        cell=np.array([cells.index[row.cell_id] for row in rows]),
        samples=np.array([row.samples for row in rows], dtype=float),
        dl_sinr_db=np.array([row.dl_sinr_db for row in rows]),
        dl_outage=unknown,
        ul_sinr_db=unknown,
        ul_outage=unknown,
        rsrp_dbm=unknown,
    )


class JsonActuatorSettings(PluginSettings):
    path: SettingsPath  # a file such as {"A1": {"tilt_deg": 6}}


class JsonActuator:
    def __init__(self, settings: JsonActuatorSettings, context: PluginContext) -> None:
        self._path = settings.path

    def read(self, cells: Cells) -> LiveSettings:
        return LiveSettings(values=_load(self._path))

    def apply(self, change_set: ChangeSet) -> None:
        antennas = _load(self._path)
        for change in change_set.changes:
            antennas[change.cell_id].update(change.moved)
        draft = self._path.with_suffix(".part")
        draft.write_text(json.dumps(antennas, indent=2), encoding="utf-8")
        draft.replace(self._path)


def _load(path: Path) -> dict[str, dict[str, float]]:
    try:
        return TypeAdapter(dict[str, dict[str, FiniteFloat]]).validate_json(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(str(error), path) from None


@hookimpl
def ccod_sources() -> list[SourcePlugin]:
    summary = "Cell KPIs from a folder of JSON files"
    return [
        SourcePlugin(name="json", summary=summary, settings=JsonSourceSettings, open=JsonSource)
    ]


@hookimpl
def ccod_actuators() -> list[ActuatorPlugin]:
    summary = "Keeps the antennas' settings in a JSON file"
    return [
        ActuatorPlugin(
            name="json", summary=summary, settings=JsonActuatorSettings, open=JsonActuator
        )
    ]


@hookimpl
def ccod_commands(app: typer.Typer) -> None:
    @app.command("json-tilts")
    def json_tilts(path: Path) -> None:
        """List the tilts in the json actuator's file."""
        for cell_id, values in _load(path).items():
            typer.echo(f"{cell_id}\t{values.get('tilt_deg', '-')}")
