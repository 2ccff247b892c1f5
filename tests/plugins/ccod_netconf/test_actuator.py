import shutil
import socket
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from pydantic import ValidationError

import ccod_netconf
from ccod.plugin_api import InputError, PluginError, TransientError
from ccod_netconf.session import Session
from tests.builders import make_cells, require_program
from tests.plugins.ccod_netconf.server import configuration, make_key, serving
from tests.plugins.changes import SHAPES, open_plugin, reshape, tilt

(PLUGIN,) = ccod_netconf.ccod_actuators()
AWKWARD_ID = 'a<b>&"c,d=e'  # no apostrophe: netconfd aborts on one in a key
CELLS = make_cells(ids=("007", "7", AWKWARD_ID), beam_shapes={"007": SHAPES})
START = dict.fromkeys(CELLS.ids, 60)


@pytest.fixture
def server(netconfd):
    netconfd.load(START)
    return netconfd


def connect(server, **settings):
    return open_plugin(PLUGIN, server.folder, server.settings | settings)


def test_writes_tenths_of_a_degree_and_keeps_ids_as_text(server):
    actuator = connect(server)
    actuator.apply(tilt(CELLS, {"007": 7.3, AWKWARD_ID: -1.5}))
    assert server.running() == {"007": 73, "7": 60, AWKWARD_ID: -15}
    assert actuator.read(CELLS).values == {
        "007": {"tilt_deg": 7.3, "v_hpbw_deg": 10, "h_hpbw_deg": 70},
        "7": {"tilt_deg": 6.0},
        AWKWARD_ID: {"tilt_deg": -1.5},
    }


def test_beamwidths_are_written_as_a_coverage_shape(server):
    connect(server).apply(reshape(CELLS, "007", 6, 65))
    assert server.running("coverageShape") == {"007": 7, "7": 1, AWKWARD_ID: 1}


def test_the_remote_tilt_preset(server):
    place = "ManagedElement=1,AntennaFunction={cell_id}"
    actuator = connect(server, preset="retTiltValue", object=place)
    actuator.apply(tilt(CELLS, {"7": 8}))
    assert server.running("retTiltValue") == START | {"7": 80}
    assert actuator.read(CELLS).values["007"] == {"tilt_deg": 6.0}


def test_an_object_that_does_not_exist_is_neither_read_nor_created(server):
    cells = make_cells(2, ids=("7", "new"))
    assert connect(server).read(cells).values.keys() == {"7"}
    with pytest.raises(PluginError, match=r"NRSectorCarrier=new.* does not exist"):
        connect(server).apply(tilt(cells, {"7": 7, "new": 7}))
    assert server.running() == START


def test_a_value_that_the_server_refuses_changes_no_cell(server):
    with pytest.raises(PluginError, match="refused while editing") as caught:
        connect(server).apply(tilt(CELLS, {"007": 7, "7": 45}))
    assert not isinstance(caught.value, TransientError)
    assert server.running() == START


def test_a_manual_change_since_the_read_is_not_overwritten(server):
    with pytest.raises(PluginError, match="is now 60, not 50: somebody else"):
        connect(server).apply(tilt(CELLS, {"7": 7}, old_deg=5))
    assert server.running() == START


@pytest.mark.parametrize("datastore", ["candidate", "running"])
def test_a_lock_held_by_an_engineer_is_worth_a_retry(server, datastore):
    with server.connect() as engineer:
        engineer.lock(datastore)
        with pytest.raises(TransientError, match="refused while"):
            connect(server).apply(tilt(CELLS, {"7": 7}))
    assert server.running() == START


def test_an_engineers_uncommitted_edits_are_neither_committed_nor_discarded(server):
    with server.connect() as engineer:
        engineer.edit_config(configuration(START | {"007": 120}), target="candidate")
        with pytest.raises(TransientError, match="refused while locking"):
            connect(server).apply(tilt(CELLS, {"7": 7}))
        assert server.running() == START
        assert ">120<" in engineer.get_config("candidate").data_xml
        engineer.discard_changes()


@pytest.mark.parametrize(
    ("step", "tilt_then", "kind"), [("commit", 60, TransientError), ("confirm", 70, PluginError)]
)
def test_a_connection_dropped_mid_change_leaves_the_old_settings(
    server, monkeypatch, step, tilt_then, kind
):
    real_step, seen = getattr(Session, step), []

    def cut_the_line_first(session):
        seen.append(server.running()["7"])
        session._ssh.transport.sock.shutdown(socket.SHUT_RDWR)
        real_step(session)

    monkeypatch.setattr(Session, step, cut_the_line_first)
    with pytest.raises(PluginError, match=f"while {step}") as caught:
        connect(server, timeout_s=5).apply(tilt(CELLS, {"7": 7}))
    assert type(caught.value) is kind  # ccod cannot know whether its confirmation arrived
    server.wait_until_unlocked()
    assert seen == [tilt_then]
    assert server.running() == START

    monkeypatch.undo()
    connect(server).apply(tilt(CELLS, {"7": 7}))
    assert server.running() == START | {"7": 70}


def test_an_ok_that_changed_nothing_is_caught(server, monkeypatch):
    real_commit = Session.commit

    def lose_the_edit_first(session):
        session._rpc.discard_changes()
        real_commit(session)

    monkeypatch.setattr(Session, "commit", lose_the_edit_first)
    with pytest.raises(PluginError, match=r"answered OK, but digitalTilt .* reads 60, not 70"):
        connect(server).apply(tilt(CELLS, {"7": 7}))
    assert server.running() == START


def test_a_commit_that_took_effect_in_part_is_undone(server, monkeypatch):
    real_stage = Session.stage
    monkeypatch.setattr(Session, "stage", lambda session, writes: real_stage(session, writes[:1]))
    with pytest.raises(PluginError, match=r"NRSectorCarrier=7,.* reads 60, not 80"):
        connect(server).apply(tilt(CELLS, {"007": 7, "7": 8}))
    assert server.running() == START


def test_a_node_that_is_down_costs_only_its_own_cells_but_stops_a_change(server, caplog):
    # The server listens on 127.0.0.1 alone. Holding the same port on .2 makes that a dead node.
    with socket.socket() as dead:
        dead.bind(("127.0.0.2", server.port))
        cells = make_cells(2, ids=("007", "7"), labels={"oam": ("127.0.0.1", "127.0.0.2")})
        actuator = connect(server, host="{oam}")
        assert actuator.read(cells).values.keys() == {"007"}
        assert "127.0.0.2" in caplog.text
        with pytest.raises(TransientError, match=r"127\.0\.0\.2"):
            actuator.apply(tilt(cells, {"007": 7, "7": 7}))
    assert server.running() == START
    server.load(START)  # fails if a lock or an edit was left behind


def test_a_server_that_never_answers_times_out(netconfd):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        actuator = connect(netconfd, port=silent.getsockname()[1], timeout_s=0.2)
        with pytest.raises(TransientError, match=r"no answer within 0\.2 s while connecting"):
            actuator.read(CELLS)


@pytest.mark.parametrize("kind", ["rsa", "ecdsa"])
def test_host_and_user_keys_of_other_kinds(server, tmp_path, kind):
    host_key = (server.folder / f"host_{kind}.pub").read_text()
    (tmp_path / "hosts").write_text(f"[127.0.0.1]:{server.port} {host_key}")
    (server.folder / "other_user_key.pub").write_text(make_key(tmp_path / "key", kind))
    actuator = connect(server, known_hosts=str(tmp_path / "hosts"), key_file=str(tmp_path / "key"))
    actuator.apply(tilt(CELLS, {"7": 7}))
    assert server.running() == START | {"7": 70}


@pytest.mark.parametrize("kind", [None, "ed25519", "rsa"])
def test_an_unknown_or_changed_host_key_is_refused(netconfd, tmp_path, kind):
    listed = f"[127.0.0.1]:{netconfd.port} {make_key(tmp_path / 'other', kind)}" if kind else ""
    (tmp_path / "hosts").write_text(listed)
    with pytest.raises(PluginError, match="host key is unknown or has changed"):
        connect(netconfd, known_hosts=str(tmp_path / "hosts")).read(CELLS)


def test_a_refused_login_is_not_retried_and_shows_no_secret(netconfd, monkeypatch):
    monkeypatch.setenv("NE_PASSWORD", "hunter2")
    actuator = connect(netconfd, key_file=None, password={"env": "NE_PASSWORD"})
    with pytest.raises(PluginError, match="cannot log in as") as caught:
        actuator.read(CELLS)
    assert not isinstance(caught.value, TransientError)
    assert "hunter2" not in str(caught.value)


def test_a_key_with_a_passphrase(server, tmp_path):
    key = shutil.copy(server.folder / "user_key", tmp_path)
    protect = [require_program("ssh-keygen"), "-p", "-a", "1", "-P", "", "-N", "hunter2", "-f", key]
    subprocess.run(protect, check=True, capture_output=True)
    (tmp_path / "phrase").write_text("hunter2\n")
    actuator = connect(server, key_file=key, password={"file": str(tmp_path / "phrase")})
    assert len(actuator.read(CELLS).values) == 3


@pytest.mark.parametrize("key", ["key_file", "known_hosts"])
def test_a_missing_file_is_named(netconfd, key):
    with pytest.raises(InputError, match=f"absent: .*{key}"):
        connect(netconfd, **{key: "absent"}).read(CELLS)


def test_writing_without_a_confirmed_commit_must_be_asked_for():
    with TemporaryDirectory() as folder, serving(Path(folder), target="running") as server:
        server.load(START)
        with pytest.raises(PluginError, match="set confirmed_commit = false"):
            connect(server).apply(tilt(CELLS, {"7": 7}))
        connect(server, confirmed_commit=False).apply(tilt(CELLS, {"7": 8}))
        assert server.running() == START | {"7": 80}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"host": None}, "host"),
        ({"key_file": None}, "set key_file or password"),
        ({"object": "ManagedElement=1,RetSubUnit={cell_id}"}, "needs an entry for RetSubUnit"),
    ],
)
def test_incomplete_settings_are_refused(settings, cause):
    whole = {"host": "h", "username": "u", "key_file": "k", "object": "ManagedElement={cell_id}"}
    given = {key: value for key, value in (whole | settings).items() if value is not None}
    with pytest.raises(ValidationError, match=cause):
        PLUGIN.settings.model_validate(given)
