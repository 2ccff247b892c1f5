"""From named columns to tables, and from the tables of many files to one of each kind."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ccod.radio.counters import Handovers, Kpis
from ccod.radio.observation import joined_by_kind
from ccod.tables.tally import Tally

Counters = TypeVar("Counters", bound=Kpis | Handovers)


def as_table(columns: Mapping[str, Any]) -> Kpis | Handovers:
    """With a `target`, handovers: those that succeeded if that is known, or else those tried."""
    if "target" not in columns:
        return Kpis.from_columns({name: it for name, it in columns.items() if name != "handovers"})
    names = ("handovers", "handover_successes", "handover_attempts")
    counts = [columns[name] for name in names if name in columns]
    own = {name: columns[name] for name in ("time_s", "period_s", "cell", "target")}
    if len(counts) > 1 and "handover_attempts" in columns:
        own["handover_attempts"] = columns["handover_attempts"]
    return Handovers.from_columns(own | ({"count": counts[0]} if counts else {}))


def merge_counters(parts: Iterable[Counters], tally: Tally) -> list[Counters]:
    """One row for each cell and period. The last wins, since a period sent again corrects it."""
    tables = []
    for table in joined_by_kind(parts).values():
        merged = table.merged()
        counters = table.columns().keys() - {"time_s", "period_s", "cell", "target"}
        replaced = (table.stated(name).sum() - merged.stated(name).sum() for name in counters)
        tally.drop("rows that repeat a cell and period", max(replaced))
        tables.append(merged)
    return tables
