"""Reads antenna patterns in the Planet/MSI format."""

import math
import re
from pathlib import Path

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import Floats
from ccod.radio.vendor_pattern import VendorPattern
from ccod.tables import limits
from ccod.tables.formats.decoding import text_blocks
from ccod.tables.formats.opening import open_members
from ccod.tables.tally import Tally, quoted

_CUTS = ("HORIZONTAL", "VERTICAL")
_DIPOLE_DBI = 2.15
_MAX_GAP_DEG = 15
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"

Points = list[tuple[float, float]]


def read_pattern(path: Path) -> VendorPattern:
    fields: dict[str, tuple[str, int]] = {}
    cuts: dict[str, Points] = {}
    points: Points | None = None
    for number, line in enumerate(_lines(path), 1):
        key, value = (*line.split(maxsplit=1), "", "")[:2]
        key = key.upper().rstrip(":")
        if key in _CUTS:
            if key in cuts:
                raise InputError(f"has a second {key} section", path, number)
            points = cuts[key] = []
        if key[:1].isalpha():
            fields[key] = (value.strip(), number)
        elif points is not None and key and not key.startswith(("#", "`")):
            points.append(_point(line, path, number))
    for key in (*_CUTS, "GAIN"):
        if key not in fields:
            raise InputError(f"has no {key} line, so it is no whole Planet/MSI pattern", path)
    horizontal, vertical = (_cut(key, cuts[key], path, *fields[key]) for key in _CUTS)
    name = fields.get("NAME", ("", 0))[0] or path.stem
    return VendorPattern(name, _gain_dbi(path, *fields["GAIN"]), horizontal, vertical)


def _lines(path: Path) -> list[str]:
    text = b""
    for member in open_members(path):
        for block in text_blocks(member, None, Tally()):
            text += block
            if len(text) > limits.MAX_PATTERN_BYTES:
                limit = limits.size_text(limits.MAX_PATTERN_BYTES)
                raise InputError(f"is larger than {limit}, the limit for a pattern", path)
    return text.decode().replace("\u2212", "-").replace("\x1a", "").split("\n")


def _point(line: str, path: Path, number: int) -> tuple[float, float]:
    pair = re.fullmatch(rf"\s*({_NUMBER})[\s;]+({_NUMBER})[\s;]*", line[:200])
    angle_deg, loss_db = map(_float, pair.groups()) if pair else (math.nan, math.nan)
    if not (abs(angle_deg) <= 360 and abs(loss_db) <= 1000):
        raise InputError(f"{quoted(line.strip())} is not an angle and a loss in dB", path, number)
    return angle_deg, loss_db


def _cut(key: str, points: Points, path: Path, declared: str, line: int) -> Floats:
    """The loss at each whole degree, against the cut's own peak."""
    if declared.isdecimal() and declared.lstrip("0") != str(len(points)):
        raise InputError(f"{key} announces {declared[:9]} points and has {len(points)}", path, line)
    angle_deg, loss_db = np.array(points).reshape(-1, 2).T
    around_deg = np.sort(angle_deg % 360)
    if not points or np.diff(around_deg, append=around_deg[0] + 360).max() > _MAX_GAP_DEG:
        raise InputError(f"the {key} points do not go round the whole circle", path, line)
    # Some makers list gain against the peak, which is the loss with its sign turned.
    if loss_db.max() < -loss_db.min():
        loss_db = -loss_db
    loss_db = np.interp(np.arange(360.0), angle_deg, loss_db, period=360)
    return loss_db - loss_db.min()


def _gain_dbi(path: Path, text: str, line: int) -> float:
    """The format's unit is dBd unless it says dBi."""
    gain = re.fullmatch(rf"({_NUMBER})\s*\(?(dB[di]?)?\)?", text[:200], re.IGNORECASE)
    if not gain or not -20 <= _float(gain[1]) <= 60:
        raise InputError(f"GAIN {quoted(text)} is not a gain in dBd or dBi", path, line)
    return _float(gain[1]) + (0 if (gain[2] or "").lower() == "dbi" else _DIPOLE_DBI)


def _float(text: str) -> float:
    return float(text.replace(",", "."))
