import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ccod.radio.objective import Users
from ccod.radio.observation import Observation
from ccod.store import schema, state
from ccod.store.database import JournalError
from ccod.store.journal import FILE_NAME, Journal
from ccod.store.snapshots import MAX_SAMPLE_USERS, UserSample
from tests.builders import make_cells, make_reports
from tests.control.rig import Rig

# Written by the first release. It must never be regenerated: every later one has to open it.
FORMAT_1 = Path(__file__).with_name("format-1.sqlite.gz")


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "state" / FILE_NAME
    path.parent.mkdir()
    path.write_bytes(gzip.decompress(FORMAT_1.read_bytes()))
    return path


@pytest.mark.parametrize("read_only", [True, False])
def test_a_format_1_journal_opens(stored, read_only):
    with Journal(stored.parent, read_only=read_only) as journal:
        rounds, network = journal.rounds(), journal.network()
        assert [it.outcome for it in rounds] == ["changed", "changed", "rolled_back", "proposed"]
        assert rounds[0].changes[0].change.moved == {"tilt_deg": 8}
        assert rounds[3].manual_changes[0].change.cell_id == "C5"
        assert journal.get(state.PROPOSAL).changes[0].cell_id == "C2"
        assert journal.get(state.PAUSE).reason == "storm"
        assert journal.get(state.BASELINE_SCORE) == rounds[0].score
        assert journal.events()[-1].action == "pause"
        assert journal.cell_states()["C1"].barred == {"tilt_deg": 2}
        assert network.cells.settings[:, 0].tolist() == [8, 6, 6, 6, 6, 3]
        history = dict(journal.history(network.cells, network.cells.settings, 40))
        assert [len(past.data) for past in history.values()] == [180] * 4
        assert journal.cell_figures().reports.tolist() == [30] * 6
        assert journal.users("plan").after is not None
        assert "file 0" in journal.seen()


def test_tuning_carries_on_from_a_format_1_journal(stored, tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch)
    rig.live["C0"]["tilt_deg"], rig.live["C5"]["tilt_deg"] = 8, 3
    record = rig.round(after_s=100)
    assert (record.number, record.outcome, record.manual_changes) == (5, "held", ())


def test_a_migration_runs_once_and_a_reader_migrates_a_copy(stored, monkeypatch):
    step = ("CREATE TABLE added AS SELECT count(*) FROM rounds",)
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, step])
    before = stored.read_bytes()
    for read_only in (True, False, False):
        with Journal(stored.parent, read_only=read_only) as journal:
            assert journal.database.run("SELECT * FROM added") == [(4,)]
        assert (stored.read_bytes() == before) == read_only


def test_a_failed_migration_leaves_the_file_as_it_was(stored, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, ("DROP TABLE seen", "nonsense")])
    before = stored.read_bytes()
    with pytest.raises(JournalError):
        Journal(stored.parent)
    assert stored.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "damaged"),
        (lambda data: b"not a database" * 100, "damaged"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:4096] + b"\xff" * 8192 + data[12288:], "damaged"),
        (lambda data: data[:63] + b"\x63" + data[64:], "format 99, from a newer ccod"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_untouched(stored, spoil, message):
    spoiled = spoil(stored.read_bytes())
    stored.write_bytes(spoiled)
    with pytest.raises(JournalError, match=message):
        Journal(stored.parent)
    assert stored.read_bytes() == spoiled


def test_a_reader_creates_and_changes_nothing(tmp_path):
    with Journal(tmp_path / "state", read_only=True) as journal:
        assert (journal.rounds(), journal.network(), journal.get(state.PAUSE)) == ([], None, None)
        with pytest.raises(JournalError):
            journal.put(state.MEASUREMENTS, 1)
    assert not (tmp_path / "state").exists()


def test_history_fits_a_budget_and_always_has_the_latest(tmp_path, monkeypatch):
    cells = make_cells()
    observation = Observation(cells.settings, make_reports([[0, 1]] * 5, [[-80, -90]] * 5))
    with Journal(tmp_path) as journal:
        for number in range(1, 5):
            journal.add_observation(number, cells, observation)
        for links, expected in ((100, [4, 3, 2]), (20, [4, 3]), (1, [4])):
            monkeypatch.setattr("ccod.store.journal.HISTORY_LINKS", links)
            assert journal.history_rounds(3) == expected


def test_locations_on_another_map_are_not_used(tmp_path):
    cells = make_cells(origin_deg=(50.0, 8.0))
    reports = make_reports([[0]], [[-80]], x_m=[1.0], y_m=[2.0])
    with Journal(tmp_path) as journal:
        journal.add_observation(1, cells, Observation(cells.settings, reports))
        assert journal.observation(1, cells, cells.settings).data.x_m == [1]
        shifted = replace(cells, origin_deg=(51.0, 8.0))
        assert np.isnan(journal.observation(1, shifted, cells.settings).data.x_m).all()


def test_a_sample_of_users_is_bounded_and_stays_paired(tmp_path):
    users = Users(np.arange(50_000), *np.ones((6, 50_000)))
    with Journal(tmp_path) as journal:
        journal.save_users("plan", UserSample(1, ("A",), users, users))
        sample = journal.users("plan")
    assert len(sample.users) == MAX_SAMPLE_USERS
    np.testing.assert_array_equal(sample.users.serving, sample.after.serving)


def test_retention_bounds_the_file_and_keeps_counts_and_changes(tmp_path, monkeypatch):
    rig, sizes = Rig(tmp_path, monkeypatch), []
    rig.sections = {"journal": {"keep_rounds": 10}, "optimizer": {"history_rounds": 3}}
    for number in range(30):
        rig.round(C0=(-1) ** number, after_s=86400)
        sizes.append((tmp_path / "state" / FILE_NAME).stat().st_size)
    for _ in range(12):
        rig.round(fed=False)
    assert sizes[-1] <= 1.15 * sizes[14]
    with rig.journal() as journal:
        assert [it.outcome for it in journal.rounds()] == ["changed"] * 10 + ["held"] * 10
        assert journal.outcome_counts()["changed"] == 30
        assert journal.get(state.FORGOTTEN_ROUND) == 20
