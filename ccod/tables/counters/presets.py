"""What 3GPP, Ericsson, Huawei and Nokia call each counter. docs/counters.md says how sure each is.

Names are matched in any case and punctuation. No two vendors share one, so none is chosen.
"""

from typing import NamedTuple

from ccod.radio.known_counters import LTE_TA_STEP_M


class Formula(NamedTuple):
    """A sum of counters, which may be divided by another. For each row the first that fits counts.

    A term may start with `-`. It ends in `?` if it may be absent, and in `*` if it may be split
    by QCI, cause or operator, and is then added up.
    """

    target: str
    terms: str
    unit: str = ""  # unless the header states another
    per: str = ""
    factor: float = 1


class Histogram(NamedTuple):
    """`pattern` is for a name as `label_name` spells it. Without a `bin` it holds them all."""

    target: str
    pattern: str
    first_bin: int = 0
    cqi_table: int | None = None
    edges_m: tuple[float, ...] = ()  # the last bin is open
    scale_counter: str = ""  # if given, `edges_m` hold only where this counter is 1


def _throughput(volume: str, unit: str, time_ms: str) -> tuple[Formula, Formula]:
    return (
        Formula("dl_throughput_mbps", volume, unit, per=time_ms, factor=8000),  # from MB per ms
        Formula("dl_active_time_s", time_ms, "ms"),
    )


def _handovers(attempts: str, successes: str) -> tuple[Formula, Formula]:
    return Formula("handover_attempts", attempts), Formula("handover_successes", successes)


def _connections(attempts: str, successes: str) -> tuple[Formula, Formula]:
    return Formula("connection_attempts", attempts), Formula("connections", successes)


_PRB = "dl_prb_utilization"
_3GPP = (
    Formula(_PRB, "RRU.PrbUsedDl", per="RRU.PrbAvailDl"),
    Formula(_PRB, "RRU.PrbTotDl", "%"),
    Formula(_PRB, "RRU.PrbDl", "%"),
    Formula("dl_volume_mb", "DRB.PdcpSduVolumeDL*", "Mbit"),
    Formula("dl_volume_mb", "DRB.IPVolDl*", "kbit"),
    *_throughput("DRB.IPVolDl*", "kbit", "DRB.IPTimeDl*"),
    Formula("dl_throughput_mbps", "DRB.UEThpDl", "kbps"),
    Formula("dl_throughput_mbps", "DRB.IPThpDl", "kbps"),
    *_connections("ERAB.EstabInitAttNbr*", "ERAB.EstabInitSuccNbr*"),
    *_connections("DRB.EstabAtt*", "DRB.EstabSucc*"),
    Formula("drops", "ERAB.RelActNbr*"),
    Formula("drops", "DRB.RelActNbr*"),
    *_handovers("HO.OutAttTarget*", "HO.OutSuccTarget*"),
    *_handovers("MM.HoExeInterReq? MM.HoExeIntraReq?", "MM.HoExeInterSucc? MM.HoExeIntraSucc?"),
    Formula("downtime_s", "RRU.CellUnavailableTime*", "s"),
)
_ERICSSON = (
    Formula(
        _PRB,
        "pmPrbUsedDlDtch pmPrbUsedDlBcch? pmPrbUsedDlPcch? pmPrbUsedDlSrbFirstTrans?",
        per="pmPrbAvailDl",
    ),
    Formula("dl_volume_mb", "pmPdcpVolDlDrb", "kbit"),
    *_throughput("pmPdcpVolDlDrb -pmPdcpVolDlDrbLastTTI", "kbit", "pmUeThpTimeDl"),
    *_connections(
        "pmErabEstabAttInit pmErabEstabAttAdded?", "pmErabEstabSuccInit pmErabEstabSuccAdded?"
    ),
    Formula("drops", "pmErabRelAbnormalEnbAct"),
    *_handovers(
        "pmHoExeAttLteIntraF? pmHoExeAttLteInterF?", "pmHoExeSuccLteIntraF? pmHoExeSuccLteInterF?"
    ),
    Formula("downtime_s", "pmCellDowntimeAuto? pmCellDowntimeMan?", "s"),
)
_HUAWEI = (
    Formula(_PRB, "L.ChMeas.PRB.DL.Used.Avg", per="L.ChMeas.PRB.DL.Avail"),
    Formula(_PRB, "N.PRB.DL.Used.Avg", per="N.PRB.DL.Avail.Avg"),
    Formula("dl_volume_mb", "L.Thrp.bits.DL", "bit"),
    *_throughput("L.Thrp.bits.DL -L.Thrp.bits.DL.LastTTI", "bit", "L.Thrp.Time.DL.RmvLastTTI"),
    *_connections("L.E-RAB.AttEst", "L.E-RAB.SuccEst"),
    Formula("connections", "L.E-RAB.NormRel L.E-RAB.AbnormRel"),
    Formula("connections", "L.E-RAB.NormRel.PLMN L.E-RAB.AbnormRel.PLMN"),
    Formula("drops", "L.E-RAB.AbnormRel"),
    Formula("drops", "L.E-RAB.AbnormRel.PLMN"),
    *_handovers("L.HHO.NCell.ExecAttOut", "L.HHO.NCell.ExecSuccOut"),
    Formula("downtime_s", "L.Cell.Unavail.Dur.Sys? L.Cell.Unavail.Dur.Manual?", "s"),
)
_NOKIA = (
    Formula(_PRB, "DL_PRB_UTIL_TTI_MEAN", factor=0.001),
    Formula("dl_volume_mb", "PDCP_SDU_VOL_DL", "byte"),
    *_throughput("IP_TPUT_VOL_DL_QCI*", "bit", "IP_TPUT_TIME_DL_QCI*"),
    *_connections("EPS_BEARER_SETUP_ATTEMPTS", "EPS_BEARER_SETUP_COMPLETIONS"),
    Formula("drops", "ERAB_REL_ENB_RNL_UEL"),
    *_handovers("M8015C8", "M8015C9"),
    *_handovers("INTER_HO_ATT_NB", "INTER_HO_SUCC_NB"),
    Formula("downtime_s", "M8020C6 -M8020C3", factor=10),
)
FORMULAS = (*_3GPP, *_ERICSSON, *_HUAWEI, *_NOKIA)

BIN = r"(?:_?(?:bin|index)?_?(?P<bin>\d{1,4}))"
_APART = r"(?:_(?P<bin>\d{1,4}))?"  # for names that may end in a digit of their own
_TS_M = LTE_TA_STEP_M / 16
_HUAWEI_TA_STEPS = (0, 2, 4, 8, 14, 26, 46, 86, 186, 386, 686, 986)
_RX_TX_TS = (*range(0, 200, 10), *range(200, 1000, 40), *range(1000, 2001, 200), 3048, 4096)
_HUAWEI_TA_M = tuple(steps * LTE_TA_STEP_M for steps in _HUAWEI_TA_STEPS)
_NOKIA_TA_M = tuple(steps * LTE_TA_STEP_M for steps in range(30))

HISTOGRAMS = (
    Histogram("cqi", f"(?:dl_?|wb_?)?cqi{BIN}"),
    Histogram("cqi", "cqi(?:_?(?:hist|histogram|dist|distr|distribution|counts))?"),
    Histogram("cqi", rf"carr_wbcqidist(?:_bin)?{BIN}?(?:_(?:bin)?\d_(?:bin)?(?P<table>[123]))?"),
    Histogram("cqi", f"pmradiouerepcqidistr{_APART}", cqi_table=1),
    Histogram("cqi", f"pmradiouerepcqidistr2{_APART}", cqi_table=2),
    Histogram("cqi", rf"pmradiouerepcqi64qamrank\ddistr{_APART}", cqi_table=1),
    Histogram("cqi", rf"pmradiouerepcqi256qamrank\ddistr{_APART}", cqi_table=2),
    Histogram("cqi", f"l_?chmeas_?cqi_?dl{BIN}"),
    Histogram("cqi", "m8010c(?P<bin>3[6-9]|4[0-9]|5[01])", first_bin=36),
    Histogram("cqi", f"ue_rep_cqi_level{BIN}"),
    Histogram("ta", f"ta{BIN}"),
    Histogram("ta", "ta(?:_?(?:hist|histogram|dist|distr|distribution|counts))?"),
    Histogram("ta", f"l1m_atadist(?:_bin)?{BIN}?"),
    Histogram("ta", f"mr_rxtxtimediff{BIN}?", edges_m=tuple(ts * _TS_M for ts in _RX_TX_TS)),
    Histogram("ta", f"pmtainit2distr{_APART}"),
    Histogram("ta", f"l_?ra_?ta_?ue{BIN}", edges_m=_HUAWEI_TA_M),
    Histogram("ta", f"n_?ra_?ta_?ue{BIN}"),
    *(
        Histogram("ta", pattern, 1, edges_m=_NOKIA_TA_M, scale_counter="m8029c0")
        for pattern in ("m8029c(?P<bin>[1-9]|[12][0-9]|30)", f"timing_adv{BIN}")
    ),
)
