"""The counters that ccod knows: what each means, and how the values of several rows combine."""

from typing import Literal, NamedTuple

import numpy as np


class KnownCounter(NamedTuple):
    name: str
    label: str
    unit: str  # "" for a count, "ratio" for a share from 0 to 1
    # A rate is a mean weighted by the time that it took to carry `by`.
    combine: Literal["sum", "mean", "rate"]
    by: str = ""  # the weight of a mean or a rate
    adds: str = ""  # what a feed gains by it
    highest: float = 1e15
    scale: str = ""  # the column that says, row by row, what its values or bins stand for


_KNOWN = (
    KnownCounter("samples", "samples", "", "sum"),
    KnownCounter("dl_sinr_db", "downlink SINR", "SINR", "mean", "samples"),
    KnownCounter("dl_outage", "downlink outage", "ratio", "mean", "samples", highest=1),
    KnownCounter("ul_sinr_db", "uplink SINR", "SINR", "mean", "samples"),
    KnownCounter("ul_outage", "uplink outage", "ratio", "mean", "samples", highest=1),
    KnownCounter("rsrp_dbm", "RSRP", "RSRP", "mean", "samples"),
    KnownCounter(
        *("cqi", "CQI histogram", "", "sum"),
        adds="the spread of signal quality in each cell, and so its edge users",
        scale="cqi_table",
    ),
    KnownCounter(
        *("cqi_mean", "mean CQI", "", "mean", "samples"),
        adds="each cell's signal quality",
        highest=15,
        scale="cqi_table",
    ),
    KnownCounter(
        *("ta", "timing-advance histogram", "", "sum"),
        adds="how far away each cell's users are, and whether it overshoots",
        scale="ta_edges_m",
    ),
    KnownCounter(
        *("ta_mean_m", "mean timing advance", "m", "mean", "connections"),
        adds="the mean distance of each cell's users",
        highest=200_000,
    ),
    KnownCounter(
        *("dl_prb_utilization", "PRB use", "ratio", "mean", "period_s"),
        adds="each cell's load, its busy hours, and how much it interferes",
        highest=1,
    ),
    KnownCounter(
        *("dl_volume_mb", "downlink volume", "MB", "sum"),
        adds="how much traffic each cell carries, and whether a change lost any",
    ),
    KnownCounter(
        *("dl_throughput_mbps", "user throughput", "Mbps", "rate", "dl_volume_mb"),
        adds="the throughput that users got, to hold predictions against",
        highest=100_000,
    ),
    KnownCounter("connections", "connections", "", "sum", adds="the base of the drop rate"),
    KnownCounter("drops", "drops", "", "sum", adds="the drop rate, with connections"),
    KnownCounter(
        *("connection_attempts", "connection attempts", "", "sum"),
        adds="set-up success, with connections",
    ),
    KnownCounter(
        *("handover_attempts", "handover attempts", "", "sum"),
        adds="handover success, with handover_successes",
    ),
    KnownCounter(
        *("handover_successes", "handover successes", "", "sum"),
        adds="handover success, with handover_attempts",
    ),
    KnownCounter("downtime_s", "downtime", "s", "sum", adds="which hours had an outage"),
    # With it, throughput combines exactly, also where a vendor leaves out each burst's end.
    KnownCounter("dl_active_time_s", "active time", "s", "sum"),
)
COUNTERS = {counter.name: counter for counter in _KNOWN}
SCALAR_COUNTERS = tuple(it.name for it in _KNOWN if it.adds and it.name not in ("cqi", "ta"))
SCALES = ("cqi_table", "ta_edges_m")

CQI_BINS = 16
# By the numbers of TS 38.214, 5.2.2.1, which the column `cqi_table` holds.
CQI_TABLES = {"64qam": 1, "256qam": 2, "low-rate": 3}
_STEPS = (
    *(0.0586, 0.0977, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
    *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063),
)
# Bits for each resource element, by table and CQI. CQI 0 is out of range.
CQI_EFFICIENCY = np.array([(0, *_STEPS[2:17]), (0, *_STEPS[2:7:2], *_STEPS[8:]), (0, *_STEPS[:15])])

LTE_TA_STEP_M = 78.07  # TS 36.213, 4.2.3: 16 Ts there and back


def counter_named(name: str) -> KnownCounter:
    """A column of the operator's own is averaged over time, which suits counts and shares alike."""
    return COUNTERS.get(name) or KnownCounter(name, name, "", "mean", "period_s")
