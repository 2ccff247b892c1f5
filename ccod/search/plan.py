"""One planned step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ccod.models.evidence import Gain
from ccod.radio.arrays import Floats
from ccod.radio.objective import Users


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    settings: Floats  # the live settings when the plan is to hold
    hold_reason: str | None  # one sentence, or None when something moves
    gain: Gain
    reasons: Mapping[str, str]  # cell id -> why it moves; the most useful move first
    notes: Sequence[str]  # what was assumed or could not be told
    before: Users  # the model's users at the live settings
    after: Users  # and the same users at `settings`
