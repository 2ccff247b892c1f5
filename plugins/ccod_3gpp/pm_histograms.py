"""From a histogram's counters to a mean and an outage."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ccod.plugin_api._tables import is_missing, quoted
from ccod_3gpp.pm_file import Measurement
from ccod_3gpp.source_settings import Histogram

# The largest counts of 31 and 32 bits, which vendors write for "unknown".
_SENTINELS = {2**31 - 1, 2**32 - 1}
_WHOLE_LIST = -1


class Sums(NamedTuple):
    samples: float
    total_db: float
    below_threshold: float


class Bins:
    def __init__(self, section: str, settings: Histogram, threshold_db: float) -> None:
        self._section, self._settings = section, settings
        self._name = re.compile(
            re.escape(settings.counter.rstrip("._")) + r"(?:[._]?([0-9]{1,6}))?", re.IGNORECASE
        )
        edges_db = np.array(settings.edges_db)
        lows_db, widths_db = edges_db[:-1], np.diff(edges_db)
        # Samples are taken to be spread evenly within a bin.
        self._centres_db: list[float] = (lows_db + widths_db / 2).tolist()
        self._share_below: list[float] = ((threshold_db - lows_db) / widths_db).clip(0, 1).tolist()

    def positions(self, measurement: Measurement) -> dict[str, int]:
        """Where this histogram's counters stand in a block: position -> bin, counted from 0."""
        found = {}
        for position, counter in measurement.block.counters.items():
            if match := self._name.fullmatch(counter):
                if match[1] is None:
                    found[position] = _WHOLE_LIST
                    continue
                found[position] = int(match[1]) - self._settings.first_bin
                if not 0 <= found[position] < len(self._centres_db):
                    raise measurement.fault(self._misfit(f"it has {counter}"))
        return found

    def why_incomplete(self, seen: set[int]) -> str | None:
        """A vendor's ten bins must not pass for the lowest ten of a reported index."""
        is_index = isinstance(self._settings.edges, str)
        is_whole = _WHOLE_LIST in seen or seen.issuperset(range(self._settings.fewest_bins))
        if is_index and seen and not is_whole:
            return self._misfit(f"it has {len(seen)} bins of {self._settings.counter}")
        return None

    def sums(
        self, measurement: Measurement, positions: Mapping[str, int], results: Mapping[str, str]
    ) -> Sums | None:
        """None if a bin is unknown, which makes the mean unknown. A bin left out is empty."""
        texts = [(at, results[place]) for place, at in positions.items() if place in results]
        if texts and texts[0][0] == _WHOLE_LIST:
            texts = list(enumerate(texts[0][1].split(",")))
            fits = self._settings.fewest_bins <= len(texts) <= len(self._centres_db)
            if not fits and not is_missing(texts[0][1]):
                lists = f"{self._settings.counter} lists {len(texts)} bins"
                raise measurement.fault(self._misfit(lists))
        samples = total_db = below = 0.0
        for at, text in texts:
            if text == "0":
                continue
            count = _count(text, measurement)
            if count is None:
                return None
            samples += count
            total_db += count * self._centres_db[at]
            below += count * self._share_below[at]
        return Sums(samples, total_db, below) if texts else None

    def _misfit(self, found: str) -> str:
        first = self._settings.first_bin
        return (
            f"{found}, but the settings describe bins {first} to "
            f"{first + len(self._centres_db) - 1}; set edges and first_bin under "
            f"[source.{self._section}] from the vendor's description of the counter"
        )


def _count(text: str, measurement: Measurement) -> int | None:
    if match := re.fullmatch(r"\s*\+?([0-9]{1,20})(\.0{1,2})?\s*", text):
        count = int(match[1])
        return None if count in _SENTINELS or count > 2**53 else count
    if is_missing(text) or text.strip() == "-1":
        return None
    raise measurement.fault(f"{quoted(text)} is not a count of samples")
