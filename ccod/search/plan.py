"""One planned step, or far settings, and what they are predicted to bring."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ccod.models.evidence import Gain
from ccod.radio.arrays import Floats
from ccod.radio.objective import Users
from ccod.search.floors import Standing


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    settings: Floats  # the live settings when the plan is to hold
    hold_reason: str | None  # one sentence, or None when something moves
    gain: Gain
    reasons: Mapping[str, str]  # cell id -> why it moves; the most useful move first
    notes: Sequence[str]  # what was assumed or could not be told
    before: Users  # the model's users at the live settings
    after: Users  # and the same users at `settings`
    floors: Sequence[Standing] = ()  # of the protected places that the model holds
    # Of a target plan, by cell id: the gain of its change and all that `reasons` lists before it.
    cumulative_gain: Mapping[str, float] = field(default_factory=dict)
    gain_without_cover: Gain | None = None  # of a what-if in which tilts cover for a cell
