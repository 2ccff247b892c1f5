"""What `ccod history` shows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from ccod.cli.output.json_objects import round_json
from ccod.cli.output.scores import gains_summary, load_summary
from ccod.cli.output.text import table
from ccod.config.load import Config
from ccod.store.journal import Journal
from ccod.store.records import OUTSIDER, ChangeRecord, Event, RoundRecord
from ccod.wording import described, iso_time, moment


@dataclass(frozen=True)
class History:
    rounds: list[RoundRecord]
    events: list[Event]

    @classmethod
    def read(cls, config: Config, last: int | None, cell_id: str | None) -> Self:
        with Journal(config.state_dir, read_only=True) as journal, journal.consistent():
            rounds, events = journal.rounds(None if cell_id else last), journal.events()
            # One that was killed while it wrote belongs here before the next has closed it.
            rounds += [record for record in journal.unfinished_rounds() if record.changes]
        if cell_id is not None:
            own = (_of_one_cell(record, cell_id) for record in rounds)
            return cls([it for it in own if it.changes or it.manual_changes][-(last or 0) :], [])
        if last is not None and rounds:
            events = [event for event in events if event.time_s >= rounds[0].started_s]
        return cls(rounds, events)

    def as_json(self) -> dict[str, Any]:
        events = [
            {
                "time": iso_time(it.time_s),
                "actor": it.actor,
                "action": it.action,
                "detail": it.detail,
            }
            for it in self.events
        ]
        return {"rounds": [round_json(record) for record in self.rounds], "events": events}

    def lines(self) -> list[str]:
        entries = [(record.started_s, _round_lines(record)) for record in self.rounds]
        for event in self.events:
            detail = f": {event.detail}" if event.detail else ""
            said = f"{moment(event.time_s)}  {event.action}, by {event.actor}{detail}"
            entries.append((event.time_s, [said]))
        entries.sort(key=lambda entry: entry[0])
        return [line for _, lines in entries for line in lines] or ["Nothing has happened yet."]


def _of_one_cell(record: RoundRecord, cell_id: str) -> RoundRecord:
    return replace(
        record,
        changes=tuple(it for it in record.changes if it.change.cell_id == cell_id),
        manual_changes=tuple(it for it in record.manual_changes if it.change.cell_id == cell_id),
    )


def _round_lines(record: RoundRecord) -> list[str]:
    heading = (
        f"{moment(record.started_s)}  round {record.number} {record.outcome.replace('_', ' ')}"
    )
    lines = [f"{heading}, by {record.actor}: {record.reason}"]
    if record.score and (load := load_summary(record.score)):
        lines.append(f"  Busy hour before it: {load}")
    lines += _change_lines(record.changes)
    if record.verdict is not None:
        lines.append(f"  {record.verdict} ({gains_summary(record)})")
    if record.manual_changes:
        lines += [f"  Changed {OUTSIDER}:", *_change_lines(record.manual_changes)]
    return lines


def _change_lines(entries: Iterable[ChangeRecord]) -> list[str]:
    return table(
        [(it.change.cell_id, described(it.change), f"[{it.status}]", it.reason) for it in entries]
    )
