import logging
import sqlite3
import sys
import threading

import pytest
from pydantic import SecretStr

from ccod.control.lock import round_lock
from ccod.control.plugins.registry import Registry
from ccod.errors import InputError
from ccod.plugin_api import PluginError, SourcePlugin, SourceSettings, TransientError, hookimpl
from ccod.store import database, state


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize("fault", [lambda: 1 / 0, sys.exit, raising(PluginError("down"))])
def test_a_raising_source_fails_that_round_only(rig, fault):
    rig.before_collect = fault
    assert [rig.round(C0=2).outcome for _ in range(2)] == ["failed"] * 2
    assert rig.get(state.SOURCE_FAILURES) == 2
    rig.before_collect = None
    assert rig.round(C0=2).reports == 3 * 180
    assert rig.get(state.SOURCE_FAILURES) == 0


def test_hung_calls_time_out_and_do_not_pile_up(make_rig):
    rig, release = make_rig(plugin_timeout_s=0.05), threading.Event()
    rig.before_read = release.wait
    reasons = [rig.round(C0=2).reason for _ in range(5)]
    release.set()
    assert reasons[0] == "The rig actuator failed: no answer within 0.05 s."
    assert "4 earlier calls still hang" in reasons[-1]


@pytest.mark.parametrize(
    ("error", "calls", "status"), [(TransientError, 3, "refused"), (PluginError, 1, "intended")]
)
def test_only_a_write_that_changed_nothing_is_retried(rig, error, calls, status):
    rig.on_apply = raising(error("busy"))
    record = rig.round(C0=2)
    assert (record.outcome, len(rig.applied), record.changes[0].status) == ("failed", calls, status)
    rig.on_apply = rig.carry_out
    assert rig.round(fed=False, C0=2).outcome == "changed"
    assert rig.get(state.ACTUATOR_FAILURES) == 0


def test_a_write_that_landed_before_its_error_is_not_repeated(rig):
    def land_then_fail(change_set):
        rig.carry_out(change_set)
        raise PluginError("connection lost")

    rig.on_apply = land_then_fail
    rig.round(C0=2)
    record = rig.round(fed=False, C0=2)
    assert (record.outcome, record.manual_changes, rig.tilt("C0")) == ("held", (), 8)


def test_a_fault_in_the_planner_keeps_the_measurement(rig):
    assert "A fault in ccod (KeyError)" in rig.round(unknown=2).reason
    assert rig.round(fed=False, C0=2).outcome == "changed"


def test_a_full_disk_stops_changes_and_loses_nothing(rig, monkeypatch):
    first, connect = rig.round(C0=2), database._connect

    def without_room(path):
        connection = connect(path)
        connection.execute("PRAGMA max_page_count = 1")  # SQLite keeps the pages that it has
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(database, "_connect", without_room)
        record = rig.round(C0=2)
    assert (record.outcome, len(rig.applied)) == ("failed", 1)
    assert "disk is full" in record.reason
    assert rig.round(fed=False, C0=2).outcome == "changed"
    with rig.journal() as journal:
        assert journal.round(1).score == first.score


def test_a_damaged_observation_stops_changes(rig):
    rig.round(C0=2)
    with sqlite3.connect(rig.folder / "state/journal.sqlite") as connection:
        (blob,) = connection.execute("SELECT arrays FROM observations").fetchone()
        connection.execute("UPDATE observations SET arrays = ?", [blob[:2000] + b"?" + blob[2001:]])
    assert "the journal is damaged" in rig.round(C0=2).reason
    assert len(rig.applied) == 1


def test_one_round_at_a_time(rig, monkeypatch):
    monkeypatch.setattr("ccod.control.lock.WAIT_S", 0)
    with round_lock(rig.folder / "state"):
        assert "Another round is still running" in rig.round(C0=2).reason
    assert rig.round(C0=2).number == 1


def test_secrets_reach_neither_log_nor_journal(rig, caplog):
    class Login(SourceSettings):
        key: SecretStr
        password: str

    fail = raising(ValueError("hunter2 and opensesame at https://me:letmein@example.invalid/"))
    rig.registry.sources["rig"] = SourcePlugin(name="rig", summary="", settings=Login, open=fail)
    rig.sections["source"] = {"plugin": "rig", "key": "hunter2", "password": "opensesame"}
    with caplog.at_level(logging.DEBUG):
        assert "*** and ***" in rig.round().reason
    stored = (rig.folder / "state/journal.sqlite").read_bytes().decode("latin-1")
    for secret in ("hunter2", "opensesame", "letmein"):
        assert secret not in caplog.text + stored + repr(rig.config)


def test_a_misspelled_hook_or_a_taken_name_is_refused(rig):
    class Misspelled:
        @hookimpl
        def ccod_source(self):
            return []

    with pytest.raises(Exception, match="ccod_source"):
        Registry().add("misspelled", Misspelled())
    with pytest.raises(ValueError, match="already offers rig"):
        rig.registry.add("again", rig)


def test_a_broken_package_leaves_the_other_plugins_working(tmp_path, monkeypatch, rig):
    metadata = tmp_path / "site/broken-1.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[ccod]\nrig = no_such_module\n")
    monkeypatch.syspath_prepend(metadata.parent)
    rig.registry = Registry.installed()
    assert "csv" in rig.registry.sources
    with pytest.raises(InputError, match=r"rig did not load .*no_such_module"):
        rig.tuner()
