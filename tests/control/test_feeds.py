"""Counters through the real round, alone and beside reports of another rhythm."""

import numpy as np
import pytest

import ccod_files
from ccod.control.intake.inventory import counter_inventory
from ccod.plugin_api import Kpis
from ccod.tables.writing import write_kpis
from tests.control.rig import Rig
from tests.tables.feeds import lines, save

HOUR_S = 3600


@pytest.fixture
def rig(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch)
    rig.registry.add("files", ccod_files)
    rig.inbox = tmp_path / "counters"
    rig.inbox.mkdir()
    rig.sections = {"feeds": {"pm": {"plugin": "kpi", "path": rig.inbox}}}
    return rig


def export(rig, *ends_s, **columns):
    """One row for each cell and hour."""
    count = len(ends_s) * len(rig.cells)
    values = {
        name: np.array([it] * count, float) for name, it in (columns or {"cqi_mean": 9}).items()
    }
    keys = {
        "time_s": np.repeat(ends_s, len(rig.cells)),
        "period_s": np.full(count, float(HOUR_S)),
        "cell": np.tile(np.arange(len(rig.cells)), len(ends_s)),
    }
    path = rig.inbox / f"{len(list(rig.inbox.iterdir()))}.csv"
    write_kpis(rig.cells, Kpis.from_columns(keys | values), path)
    save(path, path.read_bytes())


def history(rig):
    with rig.journal() as journal:
        return dict(journal.history(rig.cells, rig.cells.settings, 99))


def test_counters_without_sinr_are_stored_with_their_scales(rig):
    rig.sections["feeds"]["pm"] |= {"ta_edges_m": [0, 100, 300], "cqi_table": "256QAM"}
    export(rig, rig.time_s, cqi_mean=15)
    export(rig, rig.time_s, ta=[1, 1, 2])
    assert rig.round(fed=False).reports == 600
    kpis = history(rig)[1].counters
    assert (len(kpis), kpis.mean_efficiency[0], kpis.ta_mean_m[0]) == (6, 7.4063, 287.5)
    export(rig, rig.time_s - 10, ta=[1.0, 1, 2], cqi_mean=15)
    assert rig.round(fed=False).dropped == {"already used": 6}


def test_edges_that_do_not_fit_are_named_with_their_feed(rig):
    rig.sections["feeds"]["pm"]["ta_edges_m"] = [0, 100]
    export(rig, rig.time_s, ta=[1, 1, 2])
    assert any("under [feeds.pm] has 2 numbers, and needs 4" in it for it in rig.round().notes)
    assert np.isnan(history(rig)[1].counters.ta_mean_m).all()


def test_late_counters_join_the_settings_that_they_were_measured_under(rig):
    start_s = rig.time_s
    assert rig.round(after_s=1800, C0=1).outcome == "changed"
    assert rig.round(after_s=3 * HOUR_S, C1=1).outcome == "changed"
    export(rig, *(start_s + HOUR_S * np.arange(6)))
    record = rig.round(after_s=2 * HOUR_S)
    hours = {
        number: sorted(set((past.counters.time_s - start_s) / HOUR_S))
        for number, past in history(rig).items()
    }
    assert hours == {1: [0], 2: [2, 3], 3: [5]}
    assert record.dropped == {"from before the last change had settled": 12}
    assert len(rig.evidence.history) == 3


def test_counters_wait_for_slower_reports_but_not_for_ever(rig):
    rig.round(C0=1)
    export(rig, rig.time_s + 2 * HOUR_S)
    assert "Waiting for enough reports" in rig.round(fed=False, after_s=2 * HOUR_S).reason
    assert "The change of round 1 is kept: no harm was found." in rig.round().notes
    assert [len(table) for table in history(rig)[3].tables] == [180, 6]

    rig.time_s += 49 * HOUR_S
    export(rig, rig.time_s)
    rig.drop(per_cell=1)
    assert rig.round(fed=False).reports == 600


def test_a_feed_that_fails_does_not_stop_the_other(rig):
    rig.inbox.rmdir()
    record = rig.round(C0=1)
    assert (record.outcome, record.skipped_files) == ("changed", 1)
    assert record.notes[0].startswith("[feeds.pm]: The kpi source failed")


def test_handovers_to_each_neighbour_add_up_to_a_cells_own(rig):
    export(rig, rig.time_s)
    header = "time,period_s,cell_id,target_cell_id,handover_attempts,handover_successes"
    rows = (f"{rig.time_s:.0f},3600,C2,{rest}" for rest in ("C1,10,9", "C3,30,27"))
    save(rig.inbox / "handovers.csv", lines(header, *rows))
    rig.round()
    kpis = history(rig)[1].counters.combined()
    assert kpis.period_s.tolist() == [HOUR_S] * 6
    assert (kpis.column("handover_attempts")[2], kpis.column("handover_successes")[2]) == (40, 36)


def test_the_inventory_names_what_is_there_and_what_would_help(rig):
    export(rig, rig.time_s, cqi=[1] * 16, ta=[1, 2, 3], drops=1)
    rig.round()
    found, *lacking = counter_inventory(history(rig)[1], 6)
    assert found == "Counters found: cqi, drops."
    assert "with ta_edges_m) would add how far away" in lacking[0]
    assert not any("CQI" in line or "Drops" in line for line in lacking)
