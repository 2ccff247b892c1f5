"""Finds a moved antenna that did not do what its move explains.

Its RSRP against the other cells of each report shows a fault long before SINR does. Where no
report names several cells, how many users it serves stands in for that.
"""

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats
from ccod.radio.neighbours import nearest_cells
from ccod.verdict import noise, thresholds
from ccod.verdict.expected_change import ExpectedChange
from ccod.verdict.foresight import Foresight
from ccod.verdict.kpis.load_matching import Spans
from ccod.verdict.relative_rsrp import Shifts, unexplained_shifts
from ccod.verdict.scopes import Harm, Surroundings


def misbehaving_antennas(evidence: Evidence, around: Surroundings, spans: Spans) -> list[Harm]:
    expected = ExpectedChange(evidence)
    if shifts := unexplained_shifts(evidence, around.near, expected):
        return _heard_wrongly(evidence, shifts, around, expected)
    return _deserted(evidence, around, spans, expected.typical_db)


def _heard_wrongly(
    evidence: Evidence, shifts: Shifts, around: Surroundings, expected: ExpectedChange
) -> list[Harm]:
    """Neither the nominal pattern nor what earlier rounds taught explains the shift."""
    changed, nominal_db = around.changed, shifts.shift_db
    error_db = shifts.error_db * np.where(nominal_db > 0, thresholds.STRONGER_TAILS, 1)
    least_db = np.maximum(thresholds.ANTENNA_FAULT_DB, thresholds.SUSPECT_SIGMAS * error_db)
    suspects = changed[(np.abs(nominal_db) > least_db)[changed]]
    if not len(suspects):
        return []
    shift_db = nominal_db
    # The same sum over the model's users: which links a report lists sways both alike.
    if (foresight := Foresight.around(evidence, suspects)) and (
        foreseen := unexplained_shifts(foresight.as_measured(shifts.rank), around.near, expected)
    ):
        shift_db = nominal_db - np.nan_to_num(foreseen.shift_db)
    scores = (shift_db / error_db)[around.near] / thresholds.USUAL_SHIFT_SPREAD
    # A false alarm undoes its own move alone, so the bar need not rise with the number of moves.
    bar = thresholds.FAULT_SIGMAS * max(noise.robust_spread(scores), 1)
    least_db = np.maximum(thresholds.ANTENNA_FAULT_DB, bar * error_db)
    faulty = np.sign(nominal_db) * shift_db > least_db
    return [
        Harm(
            np.array([row]),
            f"{around.cells.ids[row]} is heard {abs(shift_db[row]):.1f} dB "
            f"{'weaker' if shift_db[row] < 0 else 'stronger'} than its move explains",
            by_themselves=True,
        )
        for row in suspects[faulty[suspects]].tolist()
    ]


def _deserted(
    evidence: Evidence, around: Surroundings, spans: Spans, typical_db: Floats
) -> list[Harm]:
    cells, changed = evidence.cells, around.changed
    sides = [past.data for past in evidence.history[-2:]]
    readings = np.array([np.bincount(it.serving, it.readings, len(cells)) for it in sides])
    shares = np.array([np.bincount(it.serving, it.weight, len(cells)) for it in sides])
    before, after = shares / shares.sum(axis=1, keepdims=True)
    if spans.traffic is not None:
        before, after = spans.shares_while_up()
    usual = (before > thresholds.MIN_USUAL_SHARE / np.count_nonzero(before > 0)) & (readings[0] > 0)
    one_reading = 1 / np.maximum(readings[0], 1)  # a cell that shows none may have had that
    ln_kept = np.log(np.maximum(after / np.where(usual, before, np.nan), one_reading))
    sampling = np.sqrt((1 + 1 / thresholds.KEPT_SHARE) * one_reading)
    error = np.maximum(sampling, max(noise.robust_spread(ln_kept), thresholds.CELL_TRAFFIC_DRIFT))

    rivals = nearest_cells(cells, changed)[:, 1 : thresholds.NEAREST_SUSPECTS]
    change_db, spread_db = typical_db
    lost_db = np.maximum(spread_db - change_db, 0)[changed]
    lost_db += (change_db + spread_db)[rivals].max(axis=1, initial=0)
    ln_kept = ln_kept[changed] + thresholds.USERS_PER_DB * lost_db
    deserted = ln_kept < np.log(thresholds.KEPT_SHARE)
    deserted &= ln_kept < -noise.sigmas_for(len(changed)) * error[changed]
    return [
        Harm(
            np.array([row]),
            f"{cells.ids[row]} serves {1 - np.exp(kept):.0%} fewer users than its move explains",
            by_themselves=True,
        )
        for row, kept in zip(changed[deserted].tolist(), ln_kept[deserted], strict=True)
    ]
