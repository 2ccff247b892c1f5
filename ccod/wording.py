"""Private. Counts, lists, times and changes as they appear in sentences for an operator."""

from collections.abc import Iterable
from datetime import UTC, datetime

from ccod.radio.parameters import LABELS, PARAMETERS, UNITS, Change

LINKS = {"dl": "downlink", "ul": "uplink"}


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def moment(time_s: float) -> str:
    try:
        return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    except (ValueError, OverflowError, OSError):
        return f"{time_s:g} s after 1970"


def iso_time(time_s: float | None) -> str | None:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds") if time_s else None


def sentence(text: str) -> str:
    text = " ".join(text.split())
    return text if text.endswith((".", "?")) else f"{text}."


def described(change: Change) -> str:
    """Such as `tilt 6° -> 8°`."""
    return ", ".join(
        f"{label} {change.previous[name]:g}{unit} -> {change.values[name]:g}{unit}"
        for name, label, unit in zip(PARAMETERS, LABELS, UNITS, strict=True)
        if name in change.moved
    )
