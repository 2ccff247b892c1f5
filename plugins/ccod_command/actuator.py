"""The two requests that the script answers: `read` and `apply`."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ccod.plugin_api import Cells, ChangeSet, LiveSettings, PluginError
from ccod_command.script import CommandSettings, run_script

_PROTOCOL_VERSION = 1


class _Answer(BaseModel):
    # A misspelt key must not pass for a setting that the antenna lacks.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _LiveCell(_Answer):
    cell_id: str
    tilt_deg: float | None = None
    v_hpbw_deg: float | None = None
    h_hpbw_deg: float | None = None
    tx_power_dbm: float | None = None


class _LiveCells(_Answer):
    cells: list[_LiveCell]
    as_of_s: float | None = None


class CommandActuator:
    def __init__(self, settings: CommandSettings) -> None:
        self._settings = settings

    def read(self, cells: Cells) -> LiveSettings:
        wanted = [_identity(cells, cell_id) for cell_id in cells.ids]
        return parse_answer(self._run("read", cells=wanted), cells)

    def apply(self, change_set: ChangeSet) -> None:
        changes = [
            {
                **_identity(change_set.cells, change.cell_id),
                **change.values,
                "previous": dict(change.previous),
            }
            for change in change_set.changes
        ]
        self._run("apply", round=change_set.round_number, changes=changes)

    def _run(self, action: str, **content: Any) -> bytes:
        request = json.dumps({"version": _PROTOCOL_VERSION, "action": action, **content})
        return run_script(self._settings, f"{request}\n".encode(), safe_to_repeat=action == "read")


def parse_answer(printed: bytes, cells: Cells) -> LiveSettings:
    try:
        answer = _LiveCells.model_validate_json(printed.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "standard output"
        raise PluginError(f"the script's answer to read: {place}: {first['msg']}") from None
    values: dict[str, dict[str, float]] = {}
    for cell in answer.cells:
        given = cell.model_dump(exclude={"cell_id"}, exclude_none=True)
        if not given or cell.cell_id not in cells.index:
            continue
        if values.setdefault(cell.cell_id, given) != given:
            raise PluginError(f"the script gave two sets of values for cell {cell.cell_id}")
    return LiveSettings(values=values, as_of_s=answer.as_of_s)


def _identity(cells: Cells, cell_id: str) -> dict[str, Any]:
    row = cells.index[cell_id]
    return {"cell_id": cell_id, "labels": {name: text[row] for name, text in cells.labels.items()}}
