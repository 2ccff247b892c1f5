"""The simulated network's antennas, whose settings live in a file between rounds."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, FiniteFloat, ValidationError

from ccod.plugin_api import PARAMETERS, Cells, ChangeSet, InputError, LiveSettings, PluginError
from ccod.plugin_api._simulator import Floats

STATE_FILE = "simulator.json"


class State(BaseModel):
    version: Literal[1] = 1
    last_round: int = 0  # the last that changed anything
    # Cell id -> parameter -> value, for all that was ever moved. The rest follows the cell table.
    settings: dict[str, dict[str, FiniteFloat]] = {}

    def live(self, cells: Cells) -> Floats:
        live = cells.settings.copy()
        for cell_id in self.settings.keys() & cells.index.keys():
            for column, name in enumerate(PARAMETERS):
                if name in self.settings[cell_id]:
                    live[cells.index[cell_id], column] = self.settings[cell_id][name]
        return live


def read_state(state_dir: Path) -> State:
    path = state_dir / STATE_FILE
    try:
        return State.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return State()
    except OSError as error:
        raise PluginError(f"cannot read {path}: {error.strerror}") from None
    except ValidationError as error:
        newer = any(fault["loc"] == ("version",) for fault in error.errors())
        cause = "was written by a newer ccod" if newer else "is damaged"
        raise InputError(
            f"the simulator's state {cause}; without it, the cell table's settings hold", path
        ) from None


class SimulatorActuator:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir

    def read(self, cells: Cells) -> LiveSettings:
        rows = read_state(self._state_dir).live(cells).tolist()
        return LiveSettings(
            values={
                cell_id: dict(zip(PARAMETERS, row, strict=True))
                for cell_id, row in zip(cells.ids, rows, strict=True)
            }
        )

    def apply(self, change_set: ChangeSet) -> None:
        from ccod.plugin_api._tables import write_atomically

        state = read_state(self._state_dir)
        state.last_round = change_set.round_number
        for change in change_set.changes:
            state.settings.setdefault(change.cell_id, {}).update(change.values)
        path = self._state_dir / STATE_FILE
        try:
            write_atomically(path, state.model_dump_json(indent=1).encode())
        except OSError as error:
            raise PluginError(f"cannot write {path}: {error.strerror}") from None
