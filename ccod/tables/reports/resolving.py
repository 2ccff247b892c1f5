"""Resolves what each row of a whole report means: neighbours by PCI, SINR apart, rows left out."""

from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.reports import NO_CELL
from ccod.tables.identity.channels import PciLookup
from ccod.tables.inbox.feed_table import CONTRADICTED
from ccod.tables.reports.heard import EVENT_REPORTS, number_reports
from ccod.tables.reports.joining import UNNAMED, TableRows
from ccod.tables.tally import Tally


def resolved(rows: TableRows, pcis: PciLookup, serving_pci: Ints, tally: Tally) -> TableRows:
    """Rows that `assemble` can take as they stand. `serving_pci` is the cell table's column."""
    is_aside = (rows.mark == 0) & (rows.cell != NO_CELL)
    if not (is_aside | (rows.cell == UNNAMED) | rows.is_contradicted | rows.is_event).any():
        return rows
    report, _ = number_reports(rows.key)
    rows = _without_borrowed_ids(rows, report)
    head = _heads(rows, report)
    is_head = head == np.arange(len(rows))
    cell = _by_pci(rows, head, pcis, serving_pci)
    # Rows that only add to the serving one: its SINR, or its level again beside each neighbour.
    is_folded = (cell == cell[head]) & (cell != NO_CELL) | ((rows.cell == UNNAMED) & (rows.pci < 0))
    is_echo = (rows.rsrp_dbm == rows.rsrp_dbm[head]) & ((rows.mark == 0) | (rows.mark[head] == 0))
    is_folded &= ~is_head & (is_echo | np.isnan(rows.rsrp_dbm))

    def in_report(applies: Bools) -> Bools:
        return np.bincount(report, applies)[report] > 0

    is_unnamed = rows.cell == UNNAMED
    has_flag = in_report(rows.is_serving & ~is_unnamed)
    is_flagged_unnamed = in_report(is_unnamed & rows.is_serving & ~is_folded)
    is_kept = np.ones(len(rows), dtype=bool)
    for cause, applies in (
        (EVENT_REPORTS, in_report(rows.is_event)),
        (
            "reports that name no serving cell",
            is_unnamed[head] | (is_flagged_unnamed & ~has_flag),
        ),
        (CONTRADICTED, rows.is_contradicted[head]),
    ):
        tally.drop(cause, np.count_nonzero(is_kept & applies & is_head))
        is_kept &= ~applies
    tally.drop(CONTRADICTED, np.count_nonzero(is_kept & rows.is_contradicted))
    donors = np.flatnonzero(is_folded)[::-1]
    return replace(
        rows,
        cell=cell,
        # A neighbour known by PCI alone does not serve, however strong it is.
        is_serving=is_head & (has_flag | in_report(is_unnamed & ~is_folded)),
        dl_sinr_db=_with_gaps_filled(rows.dl_sinr_db, donors, head),
        ul_sinr_db=_with_gaps_filled(rows.ul_sinr_db, donors, head),
        east=_with_gaps_filled(rows.east, donors, head),
        north=_with_gaps_filled(rows.north, donors, head),
        altitude_m=_with_gaps_filled(rows.altitude_m, donors, head),
    ).take(is_kept & ~is_folded & ~rows.is_contradicted)


def _without_borrowed_ids(rows: TableRows, report: Ints) -> TableRows:
    """Some exports repeat the serving cell's id on its neighbours' rows, beside their own PCI."""
    if not rows.is_contradicted.any():
        return rows
    pair = report << 32 | rows.cell.astype(np.uint32)
    is_borrowed = rows.is_contradicted & (rows.pci >= 0) & ~rows.is_serving
    is_borrowed &= np.isin(pair, pair[~rows.is_contradicted])
    return replace(
        rows,
        cell=np.where(is_borrowed, UNNAMED, rows.cell),
        is_contradicted=rows.is_contradicted & ~is_borrowed,
    )


def _heads(rows: TableRows, report: Ints) -> Ints:
    """For each row, its report's serving row: of those with an id, the flagged or strongest."""
    # Where only a row of SINR has the flag, the cell's row of RSRP serves.
    pair = report << 32 | rows.cell.astype(np.uint32)
    is_flagged = np.isin(pair, pair[rows.is_serving]) & (rows.cell >= 0) | rows.is_serving
    order = np.lexsort((-rows.rsrp_dbm, ~is_flagged, rows.cell == UNNAMED, report))
    return np.asarray(order[np.diff(report[order], prepend=-1) > 0][report])


def _by_pci(rows: TableRows, head: Ints, pcis: PciLookup, serving_pci: Ints) -> Ints:
    """`cell`, with each row that has no id found among the serving cell's neighbours."""
    cell = np.maximum(rows.cell, NO_CELL)
    at = np.flatnonzero((rows.cell == UNNAMED) & (rows.pci >= 0) & (cell[head] != NO_CELL))
    serving, pci = cell[head[at]], rows.pci[at]
    earfcn = np.where(rows.earfcn[at] == rows.earfcn[head[at]], -1, rows.earfcn[at])
    asked = zip(serving.tolist(), pci.tolist(), earfcn.tolist(), strict=True)
    found = [pcis.nearest(row, code, None if on < 0 else on) for row, code, on in asked]
    cell[at] = np.where((pci == serving_pci[serving]) & (earfcn < 0), serving, found)
    return cell


def _with_gaps_filled(values: Floats, donors: Ints, head: Ints) -> Floats:
    donors = donors[np.isfinite(values[donors]) & np.isnan(values[head[donors]])]
    filled = values.copy()
    filled[head[donors]] = values[donors]
    return filled
