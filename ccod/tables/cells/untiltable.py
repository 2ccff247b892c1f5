"""Finds the indoor and omnidirectional cells, which have no tilt to tune."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ccod.radio.arrays import Bools
from ccod.radio.vendor_pattern import VendorPattern
from ccod.tables.cells.rows import CellRows
from ccod.tables.parsing.columns import Column, label_name
from ccod.tables.parsing.values import FLAGS

CELL_TYPE = Column("cell_type", is_loose=True)
_OMNI_FROM_DEG = 300
_INDOOR_HEIGHT_M = 3.0

# All are matched against `label_name`'s spelling: lower case, with words joined by underscores.
_SURE = "indoor|(?<![a-z])ibs(?![a-z])|室分"
_PLAIN = (
    f"{_SURE}|omni(?:_?directional)?|in_?building|(?<![a-z])(?:[io]?das|ibc)(?![a-z])|室内|全向"
)
_KINDS = (
    f"{_PLAIN}|femto|pico|lamp_?site|qcell|radio_?dot|leaky|tunnel|ceiling|interior|^in?$"
    "|分布系统|漏缆|泄漏电缆|隧道|吸顶|皮基?站|飞基?站"
)
_NEGATED = "^(?:not?|non)_|^non|非"
_TYPE_HEADER = (
    "type|tipo|style|class|categor|kind|scen|cover|environment|deploy|layer|door|omni|in_?out"
    "|antenna|类型|类别|场景|覆盖|室内|室分|站型|天线"
)
_NAME_HEADER = "name|名"
_OTHER_SUBJECT = "cabinet|shelter|bbu|rru|clutter|机房|机柜"
_BEAM = ("height_m", "azimuth_deg", "tilt_deg", "mechanical_tilt_deg", "v_hpbw_deg", "h_hpbw_deg")


def settle_untiltable(
    rows: CellRows, patterns: Mapping[str, VendorPattern]
) -> tuple[Bools, list[str]]:
    """These cells, and the labels that tell them. Fills in what their rows may leave open."""
    by_label = {name: _marked(name, texts) for name, texts in rows.labels.items()}
    with_omni_pattern = [key for key, it in patterns.items() if it.h_hpbw_deg >= _OMNI_FROM_DEG]
    marked = np.any(
        [
            *by_label.values(),
            _matches(rows.text("cell_id"), _SURE),
            _matches(rows.text("cell_type"), _KINDS),
            *(_matches(rows.unread(name), f"^(?:{_PLAIN}|o|nd)$") for name in _BEAM),
            rows.number("height_m") == 0,
            rows.number("h_hpbw_deg") >= _OMNI_FROM_DEG,
            np.isin(rows.text("cell_id"), with_omni_pattern),
        ],
        axis=0,
    )
    # With bounds a cell is tuned, so it needs its true tilt, and its azimuth unless it is marked.
    is_held = np.isnan(rows.number("tilt_min_deg")) & np.isnan(rows.number("tilt_max_deg"))
    marked |= is_held & _points_nowhere(rows)
    for name in _BEAM:
        excused = marked if name in ("azimuth_deg", "h_hpbw_deg") else marked & is_held
        rows.excuse(name, excused)
        if name in rows.numbers and name in ("height_m", "azimuth_deg"):
            fill = _INDOOR_HEIGHT_M if name == "height_m" else 0
            is_open = excused & np.isnan(rows.numbers[name])
            rows.numbers[name] = np.where(is_open, fill, rows.numbers[name])
    return marked, [name for name, marks in by_label.items() if marks.any()]


def _points_nowhere(rows: CellRows) -> Bools:
    azimuth_deg = rows.number("azimuth_deg")
    is_empty = rows.is_empty("azimuth_deg")
    # Among azimuths from 0 to 360, -1 stands for none.
    is_code = (azimuth_deg == -1) & ~((azimuth_deg < 0) & (azimuth_deg != -1)).any()
    return (is_empty & ~is_empty.all()) | is_code


def _marked(header: str, texts: Sequence[str]) -> Bools:
    if re.search(_OTHER_SUBJECT, header):
        return np.zeros(len(texts), dtype=bool)
    if re.search(_NAME_HEADER, header) and "antenna" not in header:
        return _matches(texts, _SURE)
    marks = _matches(texts, _KINDS if re.search(_TYPE_HEADER, header) else f"^(?:{_PLAIN})$")
    if re.fullmatch(f"(?:is_?|是否为?)?(?:{_PLAIN})(?:_?(?:cell|site|flag)|站|小区)?", header):
        marks |= [FLAGS.get(text.casefold(), False) for text in texts]
    return marks


def _matches(texts: Sequence[str], pattern: str) -> Bools:
    spelled = {text: label_name(text) for text in set(texts)}
    hits = {
        text
        for text, words in spelled.items()
        if re.search(pattern, words) and not re.search(_NEGATED, words)
    }
    return np.array([text in hits for text in texts], dtype=bool)
