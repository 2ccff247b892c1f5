from dataclasses import replace

import numpy as np

from ccod.audit.stored import FINDINGS
from ccod.control.auditing import audit_journal
from ccod.monitoring.health import DaemonState
from ccod.monitoring.metrics import JournalCollector
from tests.audit.towns import TABLE, changed, reports_of
from tests.control.rig import moved

CROSSED = changed(azimuth_deg={0: 150, 1: 30})


def measured_round(rig, truth, count=1500, **wishes):
    reports = reports_of(truth, count, seed=len(rig.files))
    rig.files[str(len(rig.files))] = replace(reports, time_s=np.full(count, rig.time_s + 5))
    return rig.round(fed=False, **wishes)


def test_cells_with_crossed_feeders_are_not_tuned_until_the_table_is_right(make_rig):
    rig = make_rig(cells=TABLE, mode="observe")
    record = measured_round(rig, CROSSED, C0=1, C2=1)
    assert moved(record) == {"C2": 10}
    assert "2 cells are not as the cell table says, by `ccod audit` (C0, C1)." in record.notes
    assert tuple(rig.get(FINDINGS)) == audit_journal(rig.config).audit.findings

    rig.change_table(CROSSED)
    assert moved(measured_round(rig, CROSSED, C0=1)) == {"C0": 10}


def test_a_thin_measurement_does_not_clear_a_known_fault(make_rig):
    rig = make_rig(cells=TABLE, mode="observe")
    measured_round(rig, CROSSED)
    assert moved(rig.round(C0=1, C2=1)) == {"C2": 10}


def test_a_suspicion_holds_no_cell(make_rig):
    rows = [0, *range(3, 21)]
    rig = make_rig(cells=TABLE.take(rows), mode="observe")
    record = measured_round(rig, changed(azimuth_deg={0: 210}).take(rows), C0=1)
    assert ("wrong_azimuth", "unsure") in [(it.kind, it.severity) for it in rig.get(FINDINGS)]
    assert moved(record) == {"C0": 10}


def test_the_metrics_count_findings_by_kind(make_rig):
    rig = make_rig(cells=TABLE, mode="observe")
    measured_round(rig, CROSSED)
    metrics = JournalCollector(lambda: rig.config, lambda: DaemonState(ready=True)).collect()
    (counts,) = (it.samples for it in metrics if it.name == "ccod_findings")
    assert len(counts) == 18
    assert [it.labels for it in counts if it.value == 1 and it.labels["certainty"] == "sure"] == [
        {"kind": "crossed_feeders", "certainty": "sure"}
    ]
