"""The columns that ccod knows, the headers that they usually go by, and their units."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from ccod.radio.attributes import KNOWN_ATTRIBUTES, KnownAttribute
from ccod.radio.known_counters import LTE_TA_STEP_M

Conversion = Callable[[Any], Any]


def _times(factor: float) -> Conversion:
    return lambda values: values * factor


def _same(values: Any) -> Any:
    return values


def _index(top: int, step: float, offset: float) -> Conversion:
    """The lower edge of a reported index's bin; infinite for what is not an index."""
    return lambda n: (n * step + offset).zip_with(
        n.is_null() | (n.is_between(0, top) & (n == n.floor())), n * 0 + math.inf
    )


_PREFIXES = (("", 1), ("k", 1e3), ("m", 1e6), ("g", 1e9))

# Our unit -> the units that a file may use, as `squeezed` spells them -> the way to ours.
UNITS: dict[str, dict[str, Conversion]] = {
    "": {},
    "m": {
        **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "米"), _same),
        **dict.fromkeys(("ft", "feet"), _times(0.3048)),
        "km": _times(1000),
        "steps": _times(LTE_TA_STEP_M),
    },
    "deg": {
        **dict.fromkeys(("deg", "degree", "degrees", "度"), _same),
        **dict.fromkeys(("01deg", "tenths"), lambda values: values / 10),
        "001deg": lambda values: values / 100,
        "rad": _times(180 / math.pi),
    },
    "MHz": {
        **dict.fromkeys(("mhz", "m"), _same),
        **{"ghz": _times(1000), "khz": _times(1e-3), "hz": _times(1e-6)},
    },
    "kHz": dict.fromkeys(("khz", "k"), _same),
    "dBm": {
        "dbm": _same,
        **dict.fromkeys(("01dbm", "tenths"), lambda values: values / 10),
        "dbw": lambda values: values + 30,
        **dict.fromkeys(("w", "watt", "watts", "瓦"), lambda values: values.log10() * 10 + 30),
        "mw": lambda values: values.log10() * 10,
    },
    # TS 36.133, 9.1.4 and TS 38.133, 10.1.6 and 10.1.16.
    "RSRP": {"dbm": _same, "lteindex": _index(97, 1, -141), "nrindex": _index(126, 1, -157)},
    "SINR": {"db": _same, "index": _index(127, 0.5, -23.5)},
    "s": {
        **dict.fromkeys(("s", "sec", "seconds"), _same),
        **dict.fromkeys(("min", "minutes"), _times(60)),
        **dict.fromkeys(("h", "hours"), _times(3600)),
        "ms": _times(1e-3),
    },
    "MB": {
        **dict.fromkeys(("mb", "mbyte", "mbytes"), _same),
        **dict.fromkeys(("gb", "gbyte", "gbytes"), _times(1000)),
        **dict.fromkeys(("kb", "kbyte", "kbytes"), _times(1e-3)),
        **dict.fromkeys(("byte", "bytes"), _times(1e-6)),
        **{f"{prefix}bit{s}": _times(bits / 8e6) for prefix, bits in _PREFIXES for s in ("", "s")},
    },
    "Mbps": {
        **dict.fromkeys(("mbps", "mbits"), _same),
        **dict.fromkeys(("kbps", "kbits"), _times(1e-3)),
        **dict.fromkeys(("bps", "bits"), _times(1e-6)),
    },
    "ratio": {"ratio": _same, **dict.fromkeys(("pct", "percent"), lambda values: values / 100)},
}


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # squeezed headers without their unit, the most trusted first
    unit: str | None = None  # a key of UNITS; None for text
    low: float = -math.inf
    high: float = math.inf
    written_as: KnownAttribute | None = None  # what an actuator writes, and so should read back
    # Sheets use its aliases for other things too: it stays a label, and odd values are no fault.
    is_loose: bool = False
    is_count: bool = False  # so that 1.200 is no fraction, unless the file shows decimal points

    @cached_property
    def attributes(self) -> dict[str, KnownAttribute]:
        """Those that hold this column, by squeezed name."""
        known = {key: it for key, it in KNOWN_ATTRIBUTES.items() if it.column == self.name}
        return known | (
            {squeezed(self.written_as.name): self.written_as} if self.written_as else {}
        )

    @cached_property
    def stems(self) -> list[str]:
        return [*self.aliases.split(), *self.attributes]

    @cached_property
    def spellings(self) -> dict[str, int]:
        """Every squeezed header that means this column, and its rank."""
        ranks = {squeezed(self.name): 0}
        for rank, alias in enumerate(self.stems, 1):
            for unit in ("", *UNITS[self.unit or ""]):
                ranks.setdefault(alias + unit, rank)
        if self.written_as:
            ranks[squeezed(self.written_as.name)] = -1
        return ranks

    def also(self, aliases: str) -> "Column":
        return replace(self, aliases=f"{self.aliases} {aliases}")

    def named(self, name: str, aliases: str = "") -> "Column":
        return replace(self, name=name, aliases=aliases)


_TENTH = (
    r"(?:(?:\b(?:in|units?)\W+)?(?:[x×*] ?)?(?:0[.,_]1|1/10(?:th)?|tenths?)(?: of(?: an?)?)?|deci)"
)
_DEGREE = r"(?:°|度|deg[a-z]*)"
_FRACTIONS = (
    (re.compile(rf"0[.,_]01 ?{_DEGREE}"), " 001deg "),
    (re.compile(rf"{_TENTH}[ _-]?{_DEGREE}|{_DEGREE} ?(?:[x×*/] ?10)\b"), " 01deg "),
    (re.compile(rf"{_TENTH}[ _-]?dbm|dbm ?(?:[x×*/] ?10)\b"), " 01dbm "),
    (re.compile(rf"[(\[](?:{_TENTH}|[x×*] ?10)[)\]]"), " tenths "),
)


def words(header: str) -> list[str]:
    text = unicodedata.normalize("NFKD", header.replace("º", "°")).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    for pattern, unit in _FRACTIONS:
        text = pattern.sub(unit, text)
    return re.findall(r"[^\W_]+", text.replace("°", " deg ").replace("%", " pct "))


@lru_cache(maxsize=2**14)
def squeezed(header: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    return "".join(words(header))


def of_serving_cell(word: str) -> str:
    """Aliases such as `Serving PCI`, and MRO's `MR.LteScPci`."""
    return " ".join(start + word for start in ("serving", "servingcell", "sc", "ltesc", "mrltesc"))


def label_name(header: str) -> str:
    return "_".join(words(header))


CELL_ID = Column(
    "cell_id",
    "cellid cellindex servingcellid servingcell cell cellname cellidentity rawcellid eci nci ecgi"
    " ncgi cgi ci cid eutrancell eutrancellfdd eutrancelltdd nrcelldu sectorid"
    " 小区id 小区编号 小区号 小区名称 小区名 小区中文名",
)
X = Column("x_m", "x cellx sitex locx posx uex easting east utmx", "m", -1e8, 1e8)
Y = Column("y_m", "y celly sitey locy posy uey northing north utmy", "m", -1e8, 1e8)
# The range of a longitude, so that swapped columns can be named as such.
LAT = Column(
    "lat",
    "lat latitude celllat celllatitude sitelat sitelatitude gpslat"
    " 纬度 小区纬度 天线纬度 基站纬度 站点纬度",
    "deg",
    -180,
    360,
)
LON = LAT.named(
    "lon",
    "lon longitude long lng celllon celllongitude sitelon sitelongitude gpslon"
    " 经度 小区经度 天线经度 基站经度 站点经度",
)
AZIMUTH = Column(
    "azimuth_deg",
    "azimuth antennaazimuth cellaz az azi azimut azimute acimut bearing"
    " 方位角 方向角 天线方位角 天线方向角 小区方位角",
    "deg",
    -360,
    360,
)
TILT = Column(
    "tilt_deg",
    "electricaltilt electricaldowntilt etilt edt electilt rettilt ret digitaltilt cellel tilt"
    " downtilt antennatilt actualtilt electtilt edowntilt"
    " 电下倾角 电子下倾角 电调下倾角 电倾角 电子倾角 电下倾 电子下倾 电调角"
    " 天线电下倾角 天线电子下倾角",
    "deg",
    -90,
    90,
)
V_HPBW = Column(
    "v_hpbw_deg",
    "vhpbw verticalbeamwidth vertbeamwidth vbeamwidth verticalhpbw vbw"
    " 垂直波瓣宽度 垂直波束宽度 垂直半功率角 垂直波瓣角",
    "deg",
    0.5,
    180,
)
H_HPBW = Column(
    "h_hpbw_deg",
    "hhpbw horizontalbeamwidth horizbeamwidth hbeamwidth horizontalhpbw hbw"
    " 水平波瓣宽度 水平波束宽度 水平半功率角 水平波瓣角",
    "deg",
    1,
    360,
)
TX_POWER = Column(
    "tx_power_dbm",
    "txpower celltxpwr txpwr transmitpower maxtxpower maxpower 最大发射功率 发射功率",
    "dBm",
    -30,
    70,
)
RS_POWER = Column(
    "rs_power_dbm",
    "rspower referencesignalpower rsepre sspbchblockpower ssbpower 参考信号功率 rs功率 ssb功率",
    "dBm",
    -60,
    50,
)
PCI = Column(
    "pci",
    "physicalcellid physicalcellidentity physcellid nrpci"
    " 物理小区标识 物理小区标识pci 物理小区id 物理小区识别码",
    "",
    0,
    1007,
)
EARFCN = Column(
    "earfcn",
    "dlearfcn earfcndl nrarfcn arfcn arfcndl"
    " 下行频点 频点 频点号 中心频点 绝对频点 中心载频的信道号 ssb频点",
    "",
    0,
    3_279_165,
)

TIME = Column(
    "time",
    "timestamp datetime timeutc timestamputc utctime endtime periodend measurementtime reporttime"
    " times timems timestamps timestampms unixtime epoch ts",
)
RSRP = Column(
    "rsrp_dbm",
    "rsrp servingrsrp servingcellrsrp ssrsrp ltersrp nrrsrp avgrsrp meanrsrp"
    " rxpower cellrxpwr level",
    "RSRP",
    -199.9,
    -5,
)
DL_SINR = Column(
    "dl_sinr_db",
    "dlsinr sinrdl downlinksinr avgdlsinr meandlsinr sinr sssinr rssinr avgsinr meansinr rssnr snr",
    "SINR",
    -98,
    98,
)
UL_SINR = DL_SINR.named("ul_sinr_db", "ulsinr sinrul uplinksinr avgulsinr meanulsinr puschsinr")
SAMPLES = Column(
    "samples", "samplecount nsamples numsamples numberofsamples", "", 0, 1e12, is_count=True
)

TECHNOLOGY_LABELS = ("technology", "tecnologia", "tech", "rat", "制式", "网络制式", "网络类型")
# How a column of technologies names those before LTE, whose levels are no RSRP.
OLD_TECHNOLOGY = r"(?i)^\s*(2G|3G|GSM|GPRS|EDGE|UMTS|W?CDMA|TD-?SCDMA|HS[DU]?PA|EVDO|1xRTT)"
