"""Puts rows, one for each cell that a report heard, together into reports."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.reports import MAX_HEARD, NO_CELL, Reports
from ccod.radio.rows import Rows
from ccod.tables.tally import Tally

EVENT_REPORTS = "event reports, which are a biased sample"

Hashes = NDArray[np.uint64]
_WEAKEST_DBM = np.float32(-1000)


@dataclass(frozen=True, eq=False)
class Heard(Rows):
    key: Hashes  # the same on all rows of one report
    cell: Ints
    rsrp_dbm: Floats
    is_serving: Bools
    time_s: Floats
    user: Ints
    east: Floats  # metres or degrees, as in the file
    north: Floats
    weight: Floats
    dl_sinr_db: Floats
    ul_sinr_db: Floats
    altitude_m: Floats


def assemble(rows: Heard, tally: Tally) -> tuple[Reports, Hashes]:
    """The reports in the order of their first rows, and their keys."""
    report, keys = number_reports(rows.key)
    order = _serving_first(rows, report)
    report = report[order]
    first = np.flatnonzero(np.diff(report, prepend=-1))
    head = order[first]

    def stated(values: Floats, only: Bools | None = None) -> Floats:
        return _first_stated(values, order, report, head, only)

    is_guessed = ~rows.is_serving[head]
    weight = np.nan_to_num(stated(rows.weight), nan=1.0)
    cell, rsrp_dbm = rows.cell[order], rows.rsrp_dbm[order]
    is_kept = tally.sift(
        ("reports served by a cell that is not in the cell table", cell[first] != NO_CELL),
        ("reports with no RSRP of the serving cell", np.isfinite(rsrp_dbm[first])),
        ("reports of weight 0", weight > 0),
    )
    reports = Reports(
        time_s=rows.time_s[head],
        user=rows.user[head],
        x_m=stated(rows.east),
        y_m=stated(rows.north),
        weight=weight,
        dl_sinr_db=stated(rows.dl_sinr_db, is_guessed),
        ul_sinr_db=stated(rows.ul_sinr_db, is_guessed),
        **_side_by_side(report, cell, rsrp_dbm, is_kept, tally),
    )
    if np.isfinite(altitude_m := stated(rows.altitude_m)).any():
        reports = reports.with_columns(altitude_m=altitude_m)
    return (reports, keys) if is_kept.all() else (reports.take(is_kept), keys[is_kept])


def has_repeats(values: NDArray[Any]) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] == ordered[:-1]).any())


def mixed(*parts: NDArray[Any]) -> Hashes:
    """A 64-bit hash of each row of the arrays, whose items have 8 bytes (splitmix64's mixer)."""
    state = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        state = (state ^ part.view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state


def number_reports(key: Hashes) -> tuple[Ints, Hashes]:
    """Each row's report, counted in the order of first rows, and each report's key."""
    starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
    keys, numbers = key[starts], np.arange(len(starts))
    if has_repeats(keys):
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        keys, numbers = keys[np.sort(first)], first.argsort().argsort()[inverse]
    return np.repeat(numbers, np.diff(starts, append=len(key))), keys


def _serving_first(rows: Heard, report: Ints) -> Ints:
    """Orders the rows by report, then the serving cell, then falling RSRP, in a single sort."""
    # Positive floats sort like their bits.
    weakness = (-np.fmax(rows.rsrp_dbm, _WEAKEST_DBM)).view(np.int32)
    rank = (report << 32) | (~rows.is_serving * np.int64(2**31)) | weakness
    order = np.argsort(rank, kind="stable")
    # With carrier aggregation several cells are flagged: the strongest of them serves.
    if np.bincount(report[rows.is_serving]).max(initial=0) > 1:
        is_first = np.zeros(len(order), dtype=bool)
        is_first[order] = np.diff(report[order], prepend=-1) > 0
        return _serving_first(replace(rows, is_serving=rows.is_serving & is_first), report)
    return order


def _first_stated(
    values: Floats, order: Ints, report: Ints, head: Ints, only: Bools | None
) -> Floats:
    """The serving row's value; failing that, in the reports `only`, the first of another row."""
    chosen = values[head]
    is_open = np.isnan(chosen) if only is None else np.isnan(chosen) & only
    if is_open.any() and not np.isnan(values).all():
        others = np.flatnonzero(np.isfinite(values[order]) & is_open[report])
        firsts = others[np.diff(report[others], prepend=-1) > 0]
        chosen[report[firsts]] = values[order[firsts]]
    return chosen


def _side_by_side(
    report: Ints, cell: Ints, rsrp_dbm: Floats, is_kept: Bools, tally: Tally
) -> dict[str, Any]:
    is_known, is_stated = cell != NO_CELL, np.isfinite(rsrp_dbm)
    if not (is_known.all() and is_stated.all() and is_kept.all()):
        in_kept = is_kept[report]
        tally.drop(
            "rows of cells that are not in the cell table", np.count_nonzero(in_kept & ~is_known)
        )
        tally.drop("rows with no RSRP", np.count_nonzero(in_kept & is_known & ~is_stated))
        used = in_kept & is_known & is_stated
        report, cell, rsrp_dbm = report[used], cell[used], rsrp_dbm[used]
    counts = np.bincount(report, minlength=len(is_kept))
    if _may_repeat_a_cell(report, cell, int(counts.max())):
        used = np.sort(np.unique((report << 32) | cell, return_index=True)[1])
        tally.drop("rows that repeat a cell within a report", len(cell) - len(used))
        report, cell, rsrp_dbm = report[used], cell[used], rsrp_dbm[used]
        counts = np.bincount(report, minlength=len(is_kept))
    shape = (len(counts), int(np.clip(counts.max(), 1, MAX_HEARD)))
    if (counts == shape[1]).all():
        return {"cell": cell.reshape(shape), "rsrp_dbm": rsrp_dbm.reshape(shape)}
    place = np.arange(len(report)) - (np.cumsum(counts) - counts)[report]
    fits = place < MAX_HEARD
    tally.drop(f"rows beyond a report's {MAX_HEARD} strongest cells", np.count_nonzero(~fits))
    cells, levels = np.full(shape, NO_CELL, np.int32), np.full(shape, np.nan, np.float32)
    is_filled = np.arange(shape[1]) < counts[:, None]
    cells[is_filled], levels[is_filled] = cell[fits], rsrp_dbm[fits]
    return {"cell": cells, "rsrp_dbm": levels}


def _may_repeat_a_cell(report: Ints, cell: Ints, longest: int) -> bool:
    """Comparing each row with the few after it is several times faster than sorting."""
    if longest > 2 * MAX_HEARD:
        return True
    pairs = (report.astype(np.int32) << 24) ^ cell
    return any((pairs[gap:] == pairs[:-gap]).any() for gap in range(1, longest))
