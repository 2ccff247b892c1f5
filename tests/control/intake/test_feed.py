import numpy as np

from ccod.plugin_api import Feed, Handovers, Kpis
from ccod.search.planner import plan_step

CQI = np.arange(96.0).reshape(6, 16)


def counted(rig, **columns):
    timing = {"time_s": np.full(6, rig.time_s), "period_s": np.zeros(6), "cell": np.arange(6)}
    handovers = Handovers(**timing, target=np.arange(6)[::-1], count=np.ones(6))
    return [Kpis.from_columns({**timing, "samples": CQI.sum(1), "cqi": CQI, **columns}), handovers]


def test_reports_counters_and_handovers_are_stored_together_and_used_once(rig):
    feed = Feed(data=rig.drop(), more_data=counted(rig))
    rig.collect = lambda _: feed
    assert rig.round(fed=False).reports == 180
    with rig.journal() as journal:
        stored = journal.observation(1, rig.cells.take([5, 0]), rig.cells.settings[:2])
    assert len(stored.reports) == 60
    np.testing.assert_array_equal(stored.counters.extra["cqi"], CQI[[0, 5]])
    assert (stored.handovers.cell.tolist(), stored.handovers.target.tolist()) == ([1, 0], [0, 1])
    assert rig.round(fed=False).dropped == {"already used": 192}


def test_the_journal_keeps_every_period_of_the_handovers(rig):
    kpis, handovers = counted(rig)
    earlier = handovers.with_columns(time_s=handovers.time_s - 60)
    rig.collect = lambda _: Feed(more_data=[kpis, earlier, handovers])
    rig.round(fed=False)
    with rig.journal() as journal:
        stored = journal.observation(1, rig.cells, rig.cells.settings).handovers
    assert sorted(stored.time_s) == [*earlier.time_s, *handovers.time_s]


def test_counters_with_no_sinr_are_planned_on_for_throughput(rig, monkeypatch):
    monkeypatch.setattr("ccod.control.planning.search", plan_step)
    rig.collect = lambda _: Feed(more_data=counted(rig))
    record = rig.round(fed=False)
    assert (record.model, record.score.goal, record.reports) == ("cell", "throughput", CQI.sum())
    assert any("no PRB use" in note for note in record.notes)


def test_an_extra_column_of_text_is_refused_by_name(rig):
    rig.collect = lambda _: Feed(more_data=counted(rig, vendor=np.array(["x"] * 6)))
    record = rig.round(fed=False)
    assert record.outcome == "failed"
    assert "extra column vendor" in record.reason
