"""The KPIs that no change may make worse, with the thresholds at which engineers undo one."""

from typing import NamedTuple

from ccod.config.safety import KpiGuard


class Guard(NamedTuple):
    """A worsening counts when it passes both thresholds, and is beyond noise."""

    key: str  # in `HourlyKpis`
    label: str
    by: float
    by_share: float = 0  # of the value before
    sign: int = 1  # -1 where lower is worse
    form: str = "{:.2%}"
    counts_events: bool = True  # which adds counting noise
    each_cell: bool = True  # else it is tested in clusters alone
    # Fitted: how much one cell's value wanders from day to day, against that value.
    drift: float = 0.03
    is_logarithm: bool = False  # then `drift` is in its own unit


THROUGHPUT = Guard(
    *("ln_throughput", "user throughput", 0.05),
    sign=-1,
    form="{:.1f} Mbit/s",
    counts_events=False,
    each_cell=False,  # a cell that relieves a crowded neighbour slows down, and should
    drift=0.12,
    is_logarithm=True,
)
PRB_USE = Guard("prb_use", "PRB use", 0.1, form="{:.0%}", counts_events=False, drift=0.08)
STANDARD = (
    THROUGHPUT,
    Guard("drops", "the drop rate", 0.001, 0.2),
    Guard("failed_setups", "the share of failed set-ups", 0.004),
    Guard("failed_handovers", "the share of failed handovers", 0.01),
    Guard("outage", "outage", 0.02, 0.2, each_cell=False, drift=0.15),
    Guard("out_of_range", "the share of CQI 0", 0.02, 0.2, each_cell=False, drift=0.15),
)


def from_setting(own: KpiGuard) -> Guard:
    sign = 1 if own.worse == "higher" else -1
    return Guard(
        *(own.key, own.key, own.by, own.by_percent / 100, sign, "{:.4g}"),
        counts_events=own.per is not None,
        drift=0,  # unknown, so the spread between the cells has to show it
    )
