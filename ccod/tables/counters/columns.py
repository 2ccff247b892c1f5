"""The columns of a table of counters or of handovers, under ccod's names and the usual headers."""

from collections.abc import Sequence
from dataclasses import replace

from ccod.radio.known_counters import COUNTERS
from ccod.tables import limits
from ccod.tables.counters.histograms import MAX_BINS
from ccod.tables.counters.names import is_bin_name, is_known, is_mapped
from ccod.tables.inbox.feed_table import ID_COLUMNS
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.parsing.table import Layout, Table
from ccod.tables.parsing.times import DATE


def _downlink(words: str) -> str:
    forms = ("dl{}", "{}dl", "downlink{}", "avgdl{}", "averagedl{}", "dlavg{}", "dlaverage{}", "{}")
    return " ".join(form.format(word) for word in words.split() for form in forms)


def _mean(words: str) -> str:
    forms = ("{}mean", "mean{}", "avg{}", "average{}", "{}avg", "{}average")
    return " ".join(form.format(word) for word in words.split() for form in forms)


_ALIASES = {
    "cqi_mean": _mean("cqi dlcqi wbcqi widebandcqi") + " 平均cqi",
    "ta_mean_m": _mean("ta timingadvance uedistance distance"),
    "dl_prb_utilization": _downlink(
        "prbutilization prbutilisation prbutil prbusage prbusagerate prbutilizationrate prbload"
    )
    + " 下行prb利用率 下行prb平均利用率",
    "dl_volume_mb": _downlink("volume datavolume trafficvolume traffic payload") + " 下行流量",
    "dl_throughput_mbps": _downlink("userthroughput uethroughput userthp") + " dlthroughput",
    "connections": "erabsetupsuccesses erabsetupsuccess",
    "drops": "erabdrops droppedconnections abnormalreleases",
    "connection_attempts": "erabsetupattempts",
    "handover_attempts": "hoattempts hoatt",
    "handover_successes": "hosuccesses hosuccess hosucc handoversuccess successfulhandovers",
    "downtime_s": "downtime celldowntime unavailabletime",
    "dl_active_time_s": "",
}

SINR_COLUMNS = (
    columns.SAMPLES.also("cqisamples cqicount cqireports"),
    columns.DL_SINR,
    Column("dl_outage", "dloutage downlinkoutage outage", "ratio", 0, 1),
    columns.UL_SINR,
    Column("ul_outage", "uloutage uplinkoutage", "ratio", 0, 1),
    columns.RSRP,
)
FURTHER_COLUMNS = tuple(
    Column(
        name,
        aliases,
        COUNTERS[name].unit,
        0,
        COUNTERS[name].highest,
        is_count=not COUNTERS[name].unit and COUNTERS[name].combine == "sum",
    )
    for name, aliases in _ALIASES.items()
)
HANDOVERS = Column("handovers", "handovercount hocount", "", 0, 1e12, is_count=True)
TARGET = Column(
    "target_cell_id",
    " ".join(
        side + word
        for side in ("target", "tgt", "to", "neighbor", "neighbour", "nbr")
        for word in ("cellid", "cell", "cellname", "eci", "nci", "cgi")
    )
    + " target eutrancellrelation nrcellrelation",
)
BIN = Column("bin", "dcvectorindex vectorindex binindex binnumber", "", 0, MAX_BINS - 1)
_SOURCE_CELL = "sourcecellid sourcecell sourcecellname sourceeci fromcell localcellname"

_LAYOUT = Layout(
    "source",
    (
        *(columns.TIME, DATE),
        Column("start_time", "periodstart periodstarttime begintime datetimeid 开始时间"),
        Column(
            "period_s",
            "period duration granularityperiod granularity periodduration 周期",
            *("s", 0, 366 * 86400),
        ),
        ID_COLUMNS[0].also(f"{_SOURCE_CELL} lncelname lncel nrcellcu"),
        *ID_COLUMNS[1:],
        *(TARGET, Column("target_node_id", "targetenodebid targetenbid targetgnbid"), HANDOVERS),
        *(*SINR_COLUMNS, *FURTHER_COLUMNS, BIN),
        *(columns.TILT, columns.AZIMUTH),
    ),
    limits.MAX_KPI_ROWS,
    lambda header: is_bin_name(header) or is_known(header),
)


def counter_layout(own_counters: Sequence[str] = ()) -> Layout:
    own = (Column(name, "", "", -1e15, 1e15) for name in own_counters)
    return replace(_LAYOUT, columns=(*_LAYOUT.columns, *own))


def holds_counters(table: Table, own_counters: Sequence[str]) -> bool:
    """Of a table that was opened as reports. A drive test has CQI too, but beside RSRP."""
    if "ue_id" in table:
        return False
    named = {it.name for it in counter_layout(own_counters).columns if table.candidates(it)}
    has_counters = bool(named & {"samples", HANDOVERS.name, *_ALIASES, *own_counters}) or any(
        is_known(name) or is_mapped(name, table.settings.columns) for name in table.names
    )
    if "rsrp_dbm" in table or any("rsrp" in squeezed(name) for name in table.names):
        has_places = "x_m" in table or "lat" in table
        return (
            has_counters and not has_places and bool(named & {"samples", "period_s", "start_time"})
        )
    return has_counters or TARGET.name in named
