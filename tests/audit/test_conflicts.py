from dataclasses import replace

import numpy as np
import pytest

from ccod.audit.checks import audit
from ccod.audit.conflicts import Pull, reconciled
from ccod.audit.finding import Finding
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from tests.audit.towns import (
    TA_EDGES_M,
    TABLE,
    audited,
    by_cell,
    changed,
    counters,
    handovers_of,
    only,
    reports_of,
)

POWER_TO_SPARE = replace(TABLE, upper=TABLE.upper + np.array([0, 0, 0, 3]))
OVERSHOOT = {"ta": by_cell([50, 40, 10, 0, 0], C11=[10, 10, 10, 60, 10]), "ta_edges_m": TA_EDGES_M}


def test_a_cell_is_not_told_to_tilt_both_down_and_up():
    table = changed(tilt_deg={11: 1})
    reports = reports_of(table, 3000)
    is_far = np.hypot(reports.x_m - table.x_m[11], reports.y_m - table.y_m[11]) > 260
    faded_dbm = reports.rsrp_dbm - 45 * (is_far & (reports.serving == 11))[:, None]
    found = audited(replace(reports, rsrp_dbm=faded_dbm), table=table)
    first, second = (it for it in found.findings if it.cell_ids == ("C11",))
    assert {first.kind, second.kind} == {"overshoot", "weak_coverage"}
    assert first.advice.startswith("Remote change: tilt")
    assert f"pulls against the {second.name} of C11" in first.advice
    assert second.advice.startswith(f"No change for this: it pulls against the {first.name} of C11")
    assert "tilt" not in second.advice
    assert all("ccod what-if" in it.advice for it in (first, second))


@pytest.mark.parametrize("is_shared", [True, False])
def test_nor_are_two_cells_of_one_antenna(is_shared):
    table = changed(POWER_TO_SPARE, antenna={10: TABLE.antenna[11]} if is_shared else {})
    found = audited(counters(**OVERSHOOT, rsrp_dbm=by_cell(-90, C10=-115)), table=table)
    assert "tilt down" in only(found, "overshoot").advice
    advice = only(found, "weak_coverage").advice
    assert ("raise the power" in advice, "overshoot of C11" in advice) == (not is_shared, is_shared)
    assert "a lower band" in advice


def test_a_full_cell_is_not_told_both_to_shed_users_and_to_reach_more():
    day = counters(dl_prb_utilization=by_cell(0.2, C0=0.95), rsrp_dbm=by_cell(-90, C0=-115))
    found = audited(day, handovers_of(TABLE), table=POWER_TO_SPARE)
    assert "pulls against the congestion of C0" in only(found, "weak_coverage").advice


def test_a_stuck_motor_is_not_told_to_move():
    level = changed(tilt_deg={11: 0})
    before, after = (
        Observation(it.settings, reports_of(level, 3000, seed))
        for seed, it in enumerate([level, TABLE])
    )
    found = audit(TABLE, after, LinkBudget(), [before, after])
    assert only(found, "overshoot").advice.startswith("Put right the stuck tilt of C11 first")


def test_a_sure_finding_outweighs_a_costlier_suspicion_and_its_like_keep_their_advice():
    def pull(kind, severity, cost, outward):
        about = {"cell_ids": ("C0",), "evidence": "", "advice": "Move."}
        return Pull(Finding(kind=kind, severity=severity, cost=cost, **about), outward)

    pulls = [
        pull("weak_coverage", "unsure", 0.9, outward=True),
        pull("overshoot", "low", 0.2, outward=False),
        pull("pilot_pollution", "unsure", 0.1, outward=False),
    ]
    weak, *others = reconciled(TABLE, pulls)
    assert "reach less far and is sure" in weak.advice
    assert [it.advice.startswith("Move.") for it in others] == [True, True]
