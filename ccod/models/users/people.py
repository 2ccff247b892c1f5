"""What belongs to a user of a model, rather than to one of the user's links."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints, from_db
from ccod.radio.link_budget import LinkBudget
from ccod.radio.load import LOST_MBPS
from ccod.radio.reports import Reports
from ccod.radio.rows import NO_CELL, Rows

_HELD_OUT_EVERY = 4
_LEAST_TO_HOLD_OUT = 400
HELD_OUT = "_held_out"


def with_held_out(reports: Reports) -> Reports:
    """Marked before any is left out, so that all parts of a network hold out the same reports."""
    if HELD_OUT in reports.extra:
        return reports
    return reports.with_columns(
        **{HELD_OUT: 1.0 * (np.arange(len(reports)) % _HELD_OUT_EVERY == 0)}
    )


@dataclass(frozen=True, eq=False)
class People(Rows):
    x_m: Floats
    y_m: Floats
    weight: Floats  # in the objective; 0 for a place that is only watched for coverage
    added_weight: Floats  # in the search alone
    probe: Bools  # imagined in a protected place
    dl_floor_mw: Floats  # noise, and interference that no link explains
    dl_correction: Floats  # measured SINR over modelled SINR
    ul_correction: Floats
    age: Ints  # of the report, in measurements: 0 for the latest
    held_out: Bools  # no search sees these users, in any round, so they can judge its step
    # For a place that an unreported cell serves: the users it stands for, and their live DL SINR.
    protected_weight: Floats
    protected_sinr: Floats
    demand_mbps: Floats  # at the busy hour
    # Under this RSRP a user leaves for a lower band, or is lost, and gets that rate there alone.
    leaves_below_mw: Floats
    fallback_cell: Ints
    fallback_mbps: Floats

    @property
    def watched(self) -> Bools:
        return (self.weight == 0) & ~self.probe

    @classmethod
    def uncalibrated(cls, x_m: Floats, y_m: Floats, weight: Floats, budget: LinkBudget) -> Self:
        count = len(weight)
        ones = np.ones(count, dtype=np.float32)
        return cls(
            x_m=x_m,
            y_m=y_m,
            weight=weight.astype(np.float32),
            added_weight=0 * ones,
            probe=np.zeros(count, dtype=bool),
            dl_floor_mw=ones * float(from_db(budget.dl_noise_dbm)),
            dl_correction=ones,
            ul_correction=ones,
            age=np.zeros(count, dtype=np.int8),
            held_out=(np.arange(count) % _HELD_OUT_EVERY == 0) & (count >= _LEAST_TO_HOLD_OUT),
            protected_weight=0 * ones,
            protected_sinr=ones,
            demand_mbps=0 * ones,
            leaves_below_mw=ones * 1e-20,
            fallback_cell=np.full(count, NO_CELL, dtype=np.int32),
            fallback_mbps=ones * LOST_MBPS,
        )
