"""The journal: all that ccod measured, decided and did, in one SQLite file."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import TypeAdapter

from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.counters import Handovers
from ccod.radio.observation import Observation, Table
from ccod.store import snapshots
from ccod.store.database import Database
from ccod.store.records import OUTCOMES, CellState, ChangeRecord, Event, Outcome, RoundRecord
from ccod.store.snapshots import CellFigures, HourlySums, Network, UserSample
from ccod.store.state import Slot, Value

FILE_NAME = "journal.sqlite"
HISTORY_LINKS = 8_000_000
SampleName = Literal["baseline", "latest", "plan"]

_WRITTEN = "status NOT IN ('proposed', 'refused')"
_TOOK_EFFECT = "status IN ('confirmed', 'partial')"


class Journal:
    """Opened read-only, it creates and changes nothing, and a missing file reads as empty."""

    def __init__(self, state_dir: Path, *, read_only: bool = False) -> None:
        self.database = Database(state_dir / FILE_NAME, read_only=read_only)
        self._run = self.database.run

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def transaction(self) -> AbstractContextManager[None]:
        return self.database.transaction()

    def consistent(self) -> AbstractContextManager[None]:
        """Reads inside see one moment. Keep it short: a writer waits for it."""
        return self.database.transaction("DEFERRED")

    # Single values

    def get(self, slot: Slot[Value]) -> Value:
        rows = self._run("SELECT value FROM state WHERE key = ?", slot.key)
        return self._decode(slot.kind, rows[0][0]) if rows else slot.default

    def put(self, slot: Slot[Value], value: Value) -> None:
        self._set("state", ("key", "value"), slot.key, _encode(value))

    # Rounds

    def begin_round(self, record: RoundRecord) -> RoundRecord:
        """Give the round its number. `record` is what stands if it never finishes."""
        with self.transaction():
            self._run("INSERT INTO rounds VALUES (NULL, 0, 0, '')")
            record = replace(record, number=self._run("SELECT last_insert_rowid()")[0][0])
            self.update_round(record)
        return record

    def update_round(self, record: RoundRecord) -> None:
        self._run(
            "UPDATE rounds SET measured = ?, record = ? WHERE number = ?",
            record.score is not None,
            _encode(replace(record, changes=(), manual_changes=())),
            record.number,
        )

    def finish_round(self, record: RoundRecord) -> None:
        with self.transaction():
            self.update_round(record)
            self._run("UPDATE rounds SET finished = 1 WHERE number = ?", record.number)
            self._run("INSERT OR IGNORE INTO outcomes VALUES (?, 0)", record.outcome)
            self._run("UPDATE outcomes SET count = count + 1 WHERE outcome = ?", record.outcome)

    def rounds(self, last: int | None = None) -> list[RoundRecord]:
        """The finished rounds, oldest first."""
        return self._rounds("finished", limit=last)

    def round(self, number: int) -> RoundRecord | None:
        return next(iter(self._rounds("number = ?", number)), None)

    def last_round(self) -> RoundRecord | None:
        return next(iter(self.rounds(last=1)), None)

    def last_measured_round(self) -> RoundRecord | None:
        return next(iter(self._rounds("finished AND measured", limit=1)), None)

    def unfinished_rounds(self) -> list[RoundRecord]:
        return self._rounds("NOT finished")

    def outcome_counts(self) -> dict[Outcome, int]:
        """Of all rounds ever, whatever retention has removed."""
        return dict.fromkeys(OUTCOMES, 0) | dict(self._run("SELECT outcome, count FROM outcomes"))

    def _rounds(self, where: str, *values: Any, limit: int | None = None) -> list[RoundRecord]:
        with self.consistent():
            rows = self._run(
                f"SELECT number, record FROM rounds WHERE {where} ORDER BY number DESC LIMIT ?",
                *values,
                -1 if limit is None else limit,
            )
            if not rows:
                return []
            changes = defaultdict(list)
            for entry in self._changes("round BETWEEN ? AND ?", rows[-1][0], rows[0][0]):
                changes[entry.round_number, entry.kind == "manual"].append(entry)
        return [
            replace(
                self._decode(RoundRecord, text),
                changes=tuple(changes[number, False]),
                manual_changes=tuple(changes[number, True]),
            )
            for number, text in reversed(rows)
        ]

    # Changes

    def save_changes(self, entries: Iterable[ChangeRecord]) -> list[ChangeRecord]:
        """Add those with no id yet and replace the others. Returns them with their ids."""
        saved = []
        with self.transaction():
            for entry in entries:
                self._run(
                    "REPLACE INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    *(entry.id or None, entry.round_number, entry.time_s, entry.change.cell_id),
                    *(entry.kind, entry.status, entry.verdict, _encode(entry)),
                )
                saved.append(replace(entry, id=self._run("SELECT last_insert_rowid()")[0][0]))
        return saved

    def changes_in_force(self, after_round: int = 0) -> list[ChangeRecord]:
        """Those that reached the network, engineers' included, oldest first."""
        return self._changes(f"round > ? AND {_TOOK_EFFECT}", after_round)

    def open_changes(self) -> list[ChangeRecord]:
        """The writes that may still take effect: nothing later has, on their cells."""
        return self._changes(
            "status IN ('intended', 'sent', 'lapsed', 'partial') AND NOT EXISTS (SELECT 1 FROM "
            f"changes later WHERE cell_id = changes.cell_id AND id > changes.id AND {_TOOK_EFFECT})"
        )

    def unjudged_changes(self) -> list[ChangeRecord]:
        return self._changes(f"kind = 'tuning' AND verdict IS NULL AND {_TOOK_EFFECT}")

    def moves_since(self, time_s: float) -> dict[str, int]:
        """How often ccod wrote to each cell."""
        where = f"time_s > ? AND kind != 'manual' AND {_WRITTEN}"
        return dict(
            self._run(f"SELECT cell_id, count(*) FROM changes WHERE {where} GROUP BY 1", time_s)
        )

    def _changes(self, where: str, *values: Any) -> list[ChangeRecord]:
        rows = self._run(f"SELECT id, record FROM changes WHERE {where} ORDER BY id", *values)
        return [replace(self._decode(ChangeRecord, text), id=key) for key, text in rows]

    # Events, cells and what sources have delivered

    def add_event(self, event: Event) -> None:
        self._run("INSERT INTO events VALUES (NULL, ?)", _encode(event))

    def events(self) -> list[Event]:
        rows = self._run("SELECT record FROM events ORDER BY id")
        return [self._decode(Event, text) for (text,) in rows]

    def cell_states(self) -> dict[str, CellState]:
        """Cells that have left the table are kept, in case they return."""
        rows = self._run("SELECT cell_id, record FROM cells")
        return {cell_id: self._decode(CellState, text) for cell_id, text in rows}

    def save_cell_states(self, states: Mapping[str, CellState]) -> None:
        rows = [(cell_id, _encode(state)) for cell_id, state in states.items()]
        with self.transaction():
            self.database.run_many("REPLACE INTO cells VALUES (?, ?)", rows)

    def seen(self) -> frozenset[str]:
        return frozenset(json.loads(name) for (name,) in self._run("SELECT name FROM seen"))

    def mark_seen(self, names: Iterable[str], time_s: float) -> None:
        # As JSON, because a file's name need not be valid UTF-8.
        rows = [(json.dumps(name), time_s) for name in names]
        with self.transaction():
            self.database.run_many("REPLACE INTO seen VALUES (?, ?)", rows)

    # Arrays

    def add_observation(self, round_number: int, cells: Cells, observation: Observation) -> None:
        blob = snapshots.pack_observation(cells, observation)
        links = sum(map(_links, observation.tables))
        self._run("REPLACE INTO observations VALUES (?, ?, ?)", round_number, links, blob)

    def observation(self, round_number: int, cells: Cells, live: Floats) -> Observation | None:
        rows = self._run("SELECT arrays FROM observations WHERE round = ?", round_number)
        with self.database.decoding():
            return snapshots.unpack_observation(rows[0][0], cells, live) if rows else None

    def history_rounds(self, count: int) -> list[int]:
        """The newest rounds whose observations fit the budget of links; always the latest."""
        rows = self._run("SELECT round, links FROM observations ORDER BY round DESC LIMIT ?", count)
        fitting = np.searchsorted(np.cumsum([links for _, links in rows]), HISTORY_LINKS, "right")
        return [number for number, _ in rows[: max(int(fitting), 1)]]

    def history(self, cells: Cells, live: Floats, count: int) -> Iterator[tuple[int, Observation]]:
        """Round numbers and their observations, oldest first, for today's cell table."""
        for number in reversed(self.history_rounds(count)):
            observation = self.observation(number, cells, live)
            if observation is not None and len(observation.data):
                yield number, observation

    def network(self) -> Network | None:
        return self._snapshot("network", Network)

    def save_network(self, network: Network) -> None:
        self._save_snapshot("network", network)

    def cell_figures(self) -> CellFigures | None:
        """Of the latest measurement."""
        return self._snapshot("cell_figures", CellFigures)

    def save_cell_figures(self, figures: CellFigures) -> None:
        self._save_snapshot("cell_figures", figures)

    def users(self, name: SampleName) -> UserSample | None:
        """Measured before tuning, measured last, or predicted by the latest plan that moved."""
        return self._snapshot(f"users.{name}", UserSample)

    def save_users(self, name: SampleName, sample: UserSample) -> None:
        self._save_snapshot(f"users.{name}", sample)

    def hourly_days(self) -> list[int]:
        """Those since the epoch that have hourly sums, in order."""
        names = self._run("SELECT name FROM snapshots WHERE name GLOB 'hours.*'")
        return sorted(int(name.removeprefix("hours.")) for (name,) in names)

    def hourly_sums(self, day: int) -> HourlySums:
        return self._snapshot(f"hours.{day}", HourlySums)

    def save_hourly_sums(self, day: int, sums: HourlySums) -> None:
        self._save_snapshot(f"hours.{day}", sums)

    def delete_hourly_sums(self, day: int) -> None:
        self._run("DELETE FROM snapshots WHERE name = ?", f"hours.{day}")

    def _snapshot(self, name: str, kind: Any) -> Any:
        rows = self._run("SELECT arrays FROM snapshots WHERE name = ?", name)
        with self.database.decoding():
            return kind.from_arrays(snapshots.unpack(rows[0][0])) if rows else None

    def _save_snapshot(
        self, name: str, snapshot: Network | HourlySums | CellFigures | UserSample
    ) -> None:
        self._set("snapshots", ("name", "arrays"), name, snapshots.pack(snapshot.to_arrays()))

    def _set(self, table: str, columns: tuple[str, str], key: str, value: str | bytes) -> None:
        """A value that is already there costs no write to the disk."""
        unique, column = columns
        new = f"excluded.{column}"
        update = f"({unique}) DO UPDATE SET {column} = {new} WHERE {column} != {new}"
        self._run(f"INSERT INTO {table} VALUES (?, ?) ON CONFLICT {update}", key, value)

    def _decode(self, kind: Any, text: str) -> Any:
        with self.database.decoding():
            return _adapter(kind).validate_python(json.loads(text))


def _links(table: Table) -> int:
    """Further columns count for less: no model multiplies them by its links.

    So do handovers: they are stored whole, but the models hold only their totals.
    """
    rows = table.cell.size // 2 if table.KIND == Handovers.KIND else table.cell.size
    return rows + sum(column.size for column in table.extra.values()) // 4


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _encode(value: object) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return vars(value)
    return dict(value) if isinstance(value, Mapping) else value.item()
