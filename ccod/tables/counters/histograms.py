"""CQI and timing-advance histograms: a column for each bin, all in one field, or a row for each."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccod.contracts import SourceSettings
from ccod.radio.arrays import Floats, Ints
from ccod.radio.known_counters import CQI_BINS, CQI_EFFICIENCY, CQI_TABLES
from ccod.radio.rows import padded
from ccod.tables.counters.computing import Values
from ccod.tables.counters.names import BoundHistogram, CounterNames
from ccod.tables.parsing.values import SENTINELS, is_missing
from ccod.tables.tally import Tally, quoted

MAX_BINS = 512
_HOW_TO_IGNORE = 'set cqi = "" or ta = "" under [source.columns] to do without'


class BinRows(NamedTuple):
    """In a table with a row for each bin: its number, and the last row of its cell and period."""

    number: Floats
    last_row: Ints


def histogram_columns(
    names: CounterNames,
    values: Values,
    settings: SourceSettings,
    tally: Tally,
    by_row: BinRows | None = None,
) -> dict[str, Floats]:
    found: dict[str, list[tuple[BoundHistogram, Floats]]] = {"cqi": [], "ta": []}
    for histogram in names.histograms:
        is_cqi = histogram.preset.target == "cqi"
        usual_bins = CQI_BINS if is_cqi else len(settings.ta_edges_m or ()) - 1
        counts = _counts(histogram, names.names, values, usual_bins, by_row)
        if is_cqi and not np.nansum(counts[:, CQI_BINS:]):  # beside a longer histogram's rows
            counts = counts[:, :CQI_BINS]
        if is_cqi and counts.shape[1] != CQI_BINS:
            cause = f"has {counts.shape[1]} bins, where CQI has 0 to 15; {_HOW_TO_IGNORE}"
            raise values.fault(f"{quoted(names.names[min(histogram.bins)])} {cause}", 0)
        found[histogram.preset.target].append((histogram, counts))
    return _cqi(found["cqi"], settings) | _ta(found["ta"], values, settings, tally)


def is_packed(text: str) -> bool:
    """One comma may mark decimals."""
    return len(_fields(text)) > 2


def _counts(
    histogram: BoundHistogram,
    names: Sequence[str],
    values: Values,
    usual_bins: int,
    by_row: BinRows | None,
) -> Floats:
    """An empty bin beside others is 0. One marked as missing leaves the whole row unknown."""
    numbers = {number for number in histogram.bins.values() if number is not None}
    # Some tables leave out CQI 0, and some number the bins of timing advance from 1.
    preset, highest = histogram.preset, max(numbers, default=0)
    first = int(preset.target == "ta" and not preset.edges_m and min(numbers, default=0) == 1)
    if absent := set(range(1, highest)) - numbers:
        name = quoted(names[min(histogram.bins)])
        raise values.fault(f"{name} has no bin {min(absent)} beside it; {_HOW_TO_IGNORE}", 0)
    entries = []  # rows, bins and counts
    for position, number in histogram.bins.items():
        if number is None and by_row is None:
            entries.append(_unpacked(names[position], position, values, usual_bins))
            continue
        counts = values.numbers(position)
        rows: Ints = np.arange(len(counts))
        bins = np.full(len(counts), (number or 0) - first)
        is_written = np.isfinite(counts)
        if not is_written.all():
            is_written |= [bool(text.strip()) for text in values.texts(position)]
        if number is None and by_row is not None:
            rows, bins = by_row.last_row, np.nan_to_num(by_row.number).astype(int)
            is_written &= np.isfinite(by_row.number)
            entries.append(_empty_bins(rows[is_written], usual_bins))
        entries.append((rows[is_written], bins[is_written], counts[is_written]))
    rows, bins, counts = map(np.concatenate, zip(*entries, strict=True))
    width = max(bins.max(initial=0), highest - first) + 1
    result = np.zeros((values.row_count, width if len(rows) else max(width, usual_bins)))
    np.add.at(result, (rows, bins), counts)
    is_known = np.isin(np.arange(len(result)), rows) & np.isfinite(result).all(axis=1)
    result[~is_known] = np.nan
    return result


def _empty_bins(rows: Ints, usual_bins: int) -> tuple[Ints, Ints, Floats]:
    """Where empty bins are left out, the last one is listed so that the histogram has its width."""
    return rows, np.full(len(rows), max(usual_bins - 1, 0)), np.zeros(len(rows))


def _fields(text: str) -> list[str]:
    return re.split(r"\s*[,;|]\s*|\s+", text.strip(" []{}()").rstrip(",;|"))


def _unpacked(
    name: str, position: int, values: Values, usual_bins: int
) -> tuple[Ints, Ints, Floats]:
    """A list of all counts, or the number of filled bins followed by each one's index and count."""
    rows, bins, counts = list[int](), list[int](), list[float]()
    for row, text in enumerate(values.texts(position)):
        if not text.strip():
            continue
        try:
            listed = [np.nan if is_missing(it) else float(it) for it in _fields(text)]
        except ValueError:
            listed = []
        indices = listed[1::2]
        is_sparse = len(listed) == 2 * len(indices) + 1 and listed[0] == len(indices)
        if (
            is_sparse
            and indices == sorted(set(indices))
            and all(0 <= it < MAX_BINS for it in indices)
        ):
            own, listed = [*map(int, indices), max(usual_bins - 1, 0)], [*listed[2::2], 0]
        elif is_missing(text) or 1 < len(listed) <= MAX_BINS:
            own = list(range(len(listed)))
        else:
            raise values.fault(f"{name} is {quoted(text)}, which is no list of counts", row)
        rows += [row] * len(own)
        bins += own
        counts += [
            count if 0 <= count < np.inf and count not in SENTINELS else np.nan for count in listed
        ]
    return np.array(rows, dtype=int), np.array(bins, dtype=int), np.array(counts)


def _cqi(
    parts: Sequence[tuple[BoundHistogram, Floats]], settings: SourceSettings
) -> dict[str, Floats]:
    """Where a cell's users report by several tables, all are counted in the 256QAM table's bins."""
    if not parts:
        return {}
    usual = CQI_TABLES[settings.cqi_table or "64qam"]
    tables = np.array([histogram.preset.cqi_table or usual for histogram, _ in parts])
    counts = np.array([counts for _, counts in parts])
    if len(set(tables)) > 1:
        for part, table in zip(counts, tables, strict=True):
            bins = np.searchsorted(CQI_EFFICIENCY[1], CQI_EFFICIENCY[table - 1], "right") - 1
            part[:] = part @ np.eye(CQI_BINS)[bins]
        tables[:] = CQI_TABLES["256qam"]
    is_known = np.isfinite(counts).any(axis=(0, 2))
    return {
        "cqi": np.where(is_known[:, None], np.nansum(counts, axis=0), np.nan),
        "cqi_table": np.where(is_known, tables[0], np.nan),
    }


def _ta(
    parts: Sequence[tuple[BoundHistogram, Floats]],
    values: Values,
    settings: SourceSettings,
    tally: Tally,
) -> dict[str, Floats]:
    """Each row has its first histogram. Edges that the settings give are left to the intake."""
    if not parts:
        return {}
    shape = (values.row_count, max(counts.shape[1] for _, counts in parts))
    ta, edges_m = np.full(shape, np.nan), np.full((shape[0], shape[1] + 1), np.nan)
    for histogram, counts in parts:
        preset, rows = histogram.preset, np.isnan(ta[:, 0]) & np.isfinite(counts[:, 0])
        ta[rows] = padded(counts, shape)[rows]
        if preset.scale_counter:
            at = histogram.scale_position
            rows &= at is not None and values.numbers(at) == 1
        if settings.ta_edges_m is None and len(preset.edges_m) == counts.shape[1] and rows.any():
            edges_m[rows, : counts.shape[1] + 1] = (*preset.edges_m, 2 * preset.edges_m[-1])
            tally.note(
                "Timing advance is read with the vendor's usual bins, which are not verified; "
                "ta_edges_m under [source] overrides them."
            )
    return {"ta": ta, "ta_edges_m": edges_m}
