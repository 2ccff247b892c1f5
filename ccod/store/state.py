"""The single values that outlive a round. Read one with `journal.get(state.PAUSE)`."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ccod.radio.objective import Score
from ccod.store.records import Pause, Proposal, Restoration, Trial

Value = TypeVar("Value")


@dataclass(frozen=True)
class Slot(Generic[Value]):
    key: str
    kind: Any
    default: Value


PAUSE: Slot[Pause | None] = Slot("pause", Pause | None, None)
PROPOSAL: Slot[Proposal | None] = Slot("proposal", Proposal | None, None)
RESTORATION: Slot[Restoration | None] = Slot("restoration", Restoration | None, None)
TRIAL: Slot[Trial | None] = Slot("trial", Trial | None, None)

# The last measurement before ccod first changed anything.
BASELINE_SCORE: Slot[Score | None] = Slot("baseline_score", Score | None, None)
# The time of the newest report used.
LAST_MEASUREMENT_S: Slot[float | None] = Slot("last_measurement_s", float | None, None)
# The plugins that gave it.
MEASURED_BY = Slot("measured_by", str, "")
# Since when ccod's latest change has been in force.
IN_FORCE_S: Slot[float | None] = Slot("in_force_s", float | None, None)

# For each recent plan, its round and the factor that its predicted gain was discounted by.
DISCOUNTS: Slot[tuple[tuple[int, float], ...]] = Slot(
    "discounts", tuple[tuple[int, float], ...], ()
)
# When its first was written. Only a trial needs it, and so sets it.
FIRST_CHANGE_S: Slot[float | None] = Slot("first_change_s", float | None, None)

# Rounds in a row in which the plugin failed.
SOURCE_FAILURES = Slot("source_failures", int, 0)
ACTUATOR_FAILURES = Slot("actuator_failures", int, 0)
ROLLBACKS_IN_A_ROW = Slot("rollbacks_in_a_row", int, 0)
MEASUREMENTS = Slot("measurements", int, 0)

# Round numbers, 0 for none.
FIRST_CHANGE_ROUND = Slot("first_change_round", int, 0)
BEST_ROUND = Slot("best_round", int, 0)  # whose measurement small losses are added up against
UNPLANNED_ROUND = Slot("unplanned_round", int, 0)  # whose measurement no plan has used yet
FORGOTTEN_ROUND = Slot("forgotten_round", int, 0)  # the newest whose changes retention removed
