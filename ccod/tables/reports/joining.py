"""Finds the rows that are one report though their times or places are not quite the same."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ccod.radio.arrays import Bools, Ints
from ccod.tables.reports.heard import Hashes, Heard, has_repeats, number_reports

UNNAMED = -2  # in `cell`: the row gives no id

# LTE and NR report every 120 ms at most (TS 36.331, ReportInterval).
BURST_S = 0.1
NUMBERED_BURST_S = 5.0
_REACH_S = 1.0
_ROWS_HELD = 128


@dataclass(frozen=True, eq=False)
class TableRows(Heard):
    """Rows as a table gives them: what they mean may depend on the others of their report."""

    owner: Hashes  # the user and the report's number, as far as they are given
    burst: Hashes  # the same on rows that may be one report if their times are close
    mark: Ints  # what a report says only once; 0 if the row may repeat
    pci: Ints  # -1 if not given
    earfcn: Ints
    is_follower: Bools  # it cannot be a report on its own
    is_contradicted: Bools
    is_event: Bools


def joined(parts: Iterable[TableRows], burst_s: float, tolerance: float) -> Iterator[TableRows]:
    """The same rows, with one key for each report. `tolerance` is in the coordinates' unit."""
    held: TableRows | None = None
    begun = np.empty(0, np.uint64)  # keys of reports that were passed on, and may go on
    for part in parts:
        rows = part if held is None else TableRows.concatenate([held, part])
        key = _keys(rows, begun, burst_s, tolerance)
        if key is None:
            held, begun = None, rows.key[-_ROWS_HELD:]
            yield rows
            continue
        # The last reports may go on in the next part.
        rows, start = replace(rows, key=key), max(len(rows) - 8 * _ROWS_HELD, 0)
        cut = start + int(np.isin(key[start:], key[-_ROWS_HELD:]).argmax())
        held = rows.take(slice(cut, None))
        if cut:
            yield rows.take(slice(cut))
    if held is not None:
        yield held


def _keys(rows: TableRows, begun: Hashes, burst_s: float, tolerance: float) -> Hashes | None:
    """None if the keys are right as they are. A piece is the rows that share a key so far."""
    piece, keys = number_reports(rows.key)
    # Pieces are numbered as they first appear.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(piece), prepend=-1))
    report = _bursts(rows, piece, first, burst_s)
    stands = np.zeros(len(keys), dtype=bool)
    stands[report[piece[~rows.is_follower]]] = True
    lacking = np.flatnonzero(~stands)
    stands[report[lacking[np.isin(keys[lacking], begun)]]] = True
    if stands.all():
        return None
    # A report whose serving cell has no level is lost, not part of another.
    is_flagged = rows.is_serving & (rows.cell != UNNAMED)
    stands[np.intersect1d(report[piece[is_flagged]], report[piece[rows.mark != 0]])] = True
    return keys[_adopted(rows.take(first), report, stands[report], tolerance)[piece]]


def _bursts(rows: TableRows, piece: Ints, first_rows: Ints, burst_s: float) -> Ints:
    """Each piece's first piece: a burst ends at a pause, or where it would say something twice."""
    report, burst, times_s = (
        np.arange(len(first_rows)),
        rows.burst[first_rows],
        rows.time_s[first_rows],
    )
    if not has_repeats(burst):
        return report
    order = np.lexsort((times_s, burst))
    is_close = (np.diff(burst[order]) == 0) & (np.diff(times_s[order]) < burst_s)
    if not is_close.any():
        return report
    marks: list[set[int]] = [set() for _ in report]
    # A report's own number allows several serving cells, as with carrier aggregation.
    is_only_server = rows.is_serving & (rows.mark != 0) & (burst_s == BURST_S)
    for at, mark in zip(piece.tolist(), rows.mark.tolist(), strict=True):
        if mark:
            marks[at].add(mark)
    for at in piece[is_only_server].tolist():
        marks[at].add(0)
    firsts, time_s = report.tolist(), times_s.tolist()
    for (before, at), may_join in zip(pairwise(order.tolist()), is_close.tolist(), strict=True):
        first = firsts[before]
        if (
            may_join
            and marks[first].isdisjoint(marks[at])
            and time_s[at] - time_s[first] < 5 * burst_s
        ):
            firsts[at] = first
            marks[first] |= marks[at]
    return np.array(firsts)


def _adopted(pieces: TableRows, report: Ints, stands: Bools, tolerance: float) -> Ints:
    """Gives each piece that cannot stand alone to its owner's nearest report in time."""
    order = np.lexsort((pieces.time_s, pieces.owner))
    ordered, stands, last = pieces.take(order), stands[order], len(order) - 1
    at = np.arange(len(order))
    before = np.maximum.accumulate(np.where(stands, at, 0))
    after = np.minimum.accumulate(np.where(stands, at, last)[::-1])[::-1]
    chosen, best_s = at, np.full(len(order), _REACH_S)
    for other in (before, after):
        gap_s = abs(ordered.time_s[other] - ordered.time_s)
        with np.errstate(invalid="ignore"):  # an unreadable coordinate is infinite
            distance = np.hypot(
                ordered.east[other] - ordered.east, ordered.north[other] - ordered.north
            )
        fits = stands[other] & (ordered.owner[other] == ordered.owner) & ~(distance > tolerance)
        is_best = fits & (gap_s < best_s)
        chosen, best_s = np.where(is_best, other, chosen), np.where(is_best, gap_s, best_s)
    adopted = np.empty_like(report)
    adopted[order] = report[order[np.where(stands, at, chosen)]]
    return adopted
