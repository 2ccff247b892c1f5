"""How far to trust a predicted gain, going by what the past steps delivered."""

from collections.abc import Sequence

import numpy as np

from ccod.models import fitted
from ccod.store import state
from ccod.store.journal import Journal

_REMEMBERED_ROUNDS = 100
_LEAST_DISCOUNT = 0.25


def discount(journal: Journal) -> float:
    """The share of the model's own prediction to expect."""
    plans, steps, applied = dict(journal.get(state.DISCOUNTS)), [], None
    for past in sorted(journal.rounds(_REMEMBERED_ROUNDS), key=lambda it: it.number):
        # An approved step is made, and judged, in a later round than that of its plan.
        applied = plans.get(past.number, applied)
        if applied and past.predicted_gain is not None and past.measured_gain is not None:
            steps.append((past.predicted_gain / applied, past.measured_gain))
    return delivered_share(steps)


def delivered_share(steps: Sequence[tuple[float, float]]) -> float:
    """Measured over predicted gains, drawn to its prior as far as the steps scatter.

    Both are summed first: one measurement ends a step and starts the next, so most noise cancels.
    The sure moves come first, so later steps count more. It takes new promises to fade old ones:
    a few small steps are mostly noise, and must not wipe out the record.
    """
    promised, delivered = np.array([it for it in steps if np.isfinite(it).all()]).reshape(-1, 2).T
    if not (size := np.abs(promised)).any():
        return fitted.DELIVERED
    recency = np.exp((size.cumsum() / size.sum() - 1) / fitted.RECORD_MEMORY)
    total = recency @ promised + 1e-30
    ratio = recency @ delivered / total
    misses = np.append(delivered - ratio * promised, fitted.STEP_SCATTER * size.mean())
    noise = misses @ misses / len(promised)
    say = total**2 / (total**2 + 2 * noise / fitted.DELIVERED_SPREAD**2)
    share = say * ratio + (1 - say) * fitted.DELIVERED
    return float(np.clip(share, _LEAST_DISCOUNT, fitted.MOST_DELIVERED))


def remember(journal: Journal, round_number: int, applied: float) -> None:
    plans = (*journal.get(state.DISCOUNTS), (round_number, applied))
    journal.put(state.DISCOUNTS, plans[-_REMEMBERED_ROUNDS:])
