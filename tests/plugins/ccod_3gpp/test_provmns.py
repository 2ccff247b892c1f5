import json
import ssl
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import ccod_3gpp
from ccod.plugin_api import InputError, PluginError, TransientError
from ccod_3gpp.provmns_client import attributes_in
from tests.builders import make_cells, require_program
from tests.plugins.ccod_3gpp.server import OBJECT, ROOT, Fault, serving
from tests.plugins.changes import SHAPES, json_values, open_plugin, reshape, tilt

(PLUGIN,) = ccod_3gpp.ccod_actuators()
AWKWARD_ID = "../a b?c=d#é,%41"
CELLS = make_cells(ids=("007", "7", AWKWARD_ID), beam_shapes={"007": SHAPES})
START = dict.fromkeys(CELLS.ids, 60)


@pytest.fixture
def server():
    with serving(START) as server:
        yield server


@pytest.fixture
def connect(server, tmp_path):
    return lambda **settings: open_plugin(PLUGIN, tmp_path, server.settings | settings)


def test_sends_a_merge_patch_of_what_moved(server, connect):
    connect().apply(reshape(CELLS, "007", 6, 65))
    (patch,) = server.patches()
    assert patch.path == f"{ROOT}/ManagedElement=1/NRSectorCarrier=007/CommonBeamformingFunction=1"
    assert json.loads(patch.body) == {"id": "1", "attributes": {"coverageShape": 7}}
    assert connect().read(CELLS).values["007"] == {"tilt_deg": 6, "v_hpbw_deg": 6, "h_hpbw_deg": 65}


def test_ids_stay_text_in_the_url(server, connect):
    connect().apply(tilt(CELLS, {AWKWARD_ID: 7.3}))
    assert server.running() == START | {AWKWARD_ID: 73}
    assert "=..%2Fa%20b%3Fc%3Dd%23%C3%A9%2C%2541/" in server.patches()[0].path


def test_a_missing_object_is_left_out_and_stops_a_change_before_any_patch(server, connect):
    del server.carriers["7"]
    assert connect().read(CELLS).values.keys() == {"007", AWKWARD_ID}
    with pytest.raises(PluginError, match="does not exist"):
        connect().apply(tilt(CELLS, {"007": 7, "7": 7}))
    assert server.patches() == []


def test_a_wrong_root_or_template_is_not_an_empty_network(connect):
    with pytest.raises(PluginError, match="none of the cells' attributes was found: the first is"):
        connect(object="ManagedElement={cell_id}").read(CELLS)


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr("ccod_3gpp.provmns.sleep", lambda seconds: None)


@pytest.mark.parametrize(
    ("method", "passing"), [("GET", {409, 429, 500, 502, 503, 504}), ("PATCH", {409, 429, 503})]
)
@pytest.mark.parametrize("status", [301, 400, 401, 403, 409, 429, 500, 501, 502, 503, 504])
def test_a_retry_is_offered_only_if_it_may_help_and_nothing_can_have_changed(
    server, connect, method, passing, status
):
    server.faults[method] = [Fault(status, (("Location", f"{ROOT}/elsewhere"),))] * 4
    with pytest.raises(PluginError, match=f"{method} ManagedElement=1,.*: {status}") as caught:
        connect().apply(tilt(CELLS, {"7": 7}))
    assert isinstance(caught.value, TransientError) == (status in passing)
    assert server.running() == START


def test_a_read_that_gets_no_answer_times_out(server, connect):
    server.faults["GET"] = [Fault(None)]
    with pytest.raises(TransientError, match=r"GET .* no answer within 0\.2 s"):
        connect(timeout_s=0.2).read(CELLS)


@pytest.mark.parametrize(
    "fault", [Fault(None), Fault(None, carried_out=True), Fault(409), Fault(502, carried_out=True)]
)
def test_a_change_that_has_begun_is_finished_with_each_cell_written_once(server, connect, fault):
    server.faults["PATCH"] = [None, fault]
    connect(timeout_s=1).apply(tilt(CELLS, {"007": 7, "7": 8}))
    assert server.running() == START | {"007": 70, "7": 80}
    assert len(server.patches()) == (2 if fault.carried_out else 3)


def test_a_change_left_half_done_says_so(server, connect):
    server.faults["PATCH"] = [None] + [Fault(503)] * 9
    with pytest.raises(PluginError, match="part of the change may be in force") as caught:
        connect().apply(tilt(CELLS, {"007": 7, "7": 8}))
    assert not isinstance(caught.value, TransientError)
    assert (server.running(), len(server.patches())) == (START | {"007": 70}, 5)


@pytest.mark.parametrize(
    ("retry_after", "refusals", "waits_s"),
    [("2", 2, [2, 2]), ("2", 9, [2, 2, 2]), ("3600", 1, []), ("soon", 1, [])],
)
def test_retry_after_is_obeyed_within_bounds(
    server, connect, monkeypatch, retry_after, refusals, waits_s
):
    waited = []
    monkeypatch.setattr("ccod_3gpp.provmns_client.sleep", waited.append)
    server.faults["PATCH"] = [Fault(429, (("Retry-After", retry_after),))] * refusals
    if refusals == len(waits_s):
        connect().apply(tilt(CELLS, {"7": 7}))
        assert server.running()["7"] == 70
    else:
        with pytest.raises(TransientError, match="429"):
            connect().apply(tilt(CELLS, {"7": 7}))
    assert waited == waits_s


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"<html>Please log in</html>", "not this object in JSON: <html>Please log in"),
        (b'{"id": "2", "attributes": {"digitalTilt": 1}}', "not this object"),
        (b'{"attributes": {"digitalTilt": 6.5}}', "'6.5', which is not a whole number"),
        (b'{"attributes": {"digitalTilt": true}}', "not a whole number"),
        (b" " * (16 * 2**20 + 1), "larger than 16 MiB"),
    ],
    ids=["html", "other", "fraction", "boolean", "huge"],
)
def test_a_bad_answer_is_refused(server, connect, body, cause):
    server.faults["GET"] = [Fault(200, body=body)]
    with pytest.raises(PluginError, match=cause):
        connect().read(CELLS)


@pytest.mark.parametrize("form", ["%s", "[%s]", '{"data": [%s]}', '{"Beam": [%s]}', '{"Beam": %s}'])
def test_each_form_of_an_answer(form):
    body = form % '{"id": "1", "attributes": {"beamTilt": 5}}'
    assert attributes_in(body.encode(), (("Beam", "1"),)) == {"beamTilt": 5}


@given(st.binary() | json_values("id", "attributes", "data", "Beam", "1"))
def test_any_answer_gives_attributes_or_none(body):
    assert isinstance(attributes_in(body, (("Beam", "1"),)), dict | None)


def test_the_token_is_read_on_every_call_and_never_quoted(server, connect, tmp_path):
    actuator = connect(token={"file": "token"})
    for token in ("first", "s3cret"):
        (tmp_path / "token").write_text(f"{token}\n")
        actuator.read(CELLS)
        assert server.requests[-1].headers["Authorization"] == f"Bearer {token}"
    server.faults["GET"] = [Fault(400, body=b"s3cret has no such scope")]
    with pytest.raises(PluginError, match=r"400 Bad Request: \*\*\* has no such scope"):
        actuator.read(CELLS)
    (tmp_path / "token").write_text("two\nlines")
    with pytest.raises(InputError, match="token is not one line"):
        actuator.read(CELLS)


def test_a_password_is_sent_as_basic_authentication(server, connect, monkeypatch):
    monkeypatch.setenv("OSS_PASSWORD", "open sesame")
    connect(username="Aladdin", password={"env": "OSS_PASSWORD"}).read(CELLS)
    assert server.requests[0].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


def test_tls_is_verified_and_a_client_certificate_is_presented(tmp_path):
    request = "req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    command = [require_program("openssl"), *request.split()]
    command += ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "cert.pem")
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    tls.verify_mode = ssl.CERT_REQUIRED
    identity = {"client_cert_file": "cert.pem", "client_key_file": "key.pem"}

    with serving(START, tls) as server:

        def read(**settings):
            return open_plugin(PLUGIN, tmp_path, server.settings | settings).read(CELLS)

        with pytest.raises(PluginError, match="certificate is not trusted"):
            read(**identity)
        with pytest.raises(PluginError, match="connection failed"):
            read(ca_file="cert.pem")
        with pytest.raises(InputError, match="cannot load ca_file"):
            read(ca_file="absent.pem")
        assert server.requests == []
        assert len(read(ca_file="cert.pem", **identity).values) == 3
        assert len(read(verify_tls=False, **identity).values) == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "url\n +Field required"),
        ({"url": "oss.example"}, "must read https://"),
        ({"url": "https://u:hunter2/ProvMnS"}, "must read https://"),
        ({"url": "https://u:hunter2@oss.example"}, "no credentials"),
        ({"url": "http://oss.example"}, "not https"),
        ({"url": "https://oss.example", "token": "hunter2"}, "does not belong in the settings"),
        ({"url": "https://oss.example", "username": "u"}, "go together"),
    ],
)
def test_bad_settings_are_refused_without_showing_a_secret(settings, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        PLUGIN.settings.model_validate({"object": OBJECT} | settings)
    assert "hunter2" not in str(caught.value)
