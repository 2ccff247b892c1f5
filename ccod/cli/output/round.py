"""What `ccod round`, `approve` and `rollback` show."""

from ccod.cli.output.changes import grouped_changes
from ccod.cli.output.scores import score_lines
from ccod.cli.output.text import bullets, wrapped
from ccod.store.records import RoundRecord


def round_lines(record: RoundRecord) -> list[str]:
    number = f" {record.number}" if record.number else ""
    lines = []
    for entries in (record.manual_changes, record.changes):
        reasons = {entry.change.cell_id: entry.reason for entry in entries}
        statuses = [entry.status for entry in entries]
        lines += grouped_changes([entry.change for entry in entries], reasons, statuses)
    if record.score is not None:
        lines += ["", *score_lines({record.score.basis: record.score})]
    # The outcome stays on one line, for scripts and logs.
    outcome = f"Round{number} {record.outcome.replace('_', ' ')}: {record.reason}"
    return [outcome, *wrapped([*lines, *bullets("Notes", record.notes)])]
