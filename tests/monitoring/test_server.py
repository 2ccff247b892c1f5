import re
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from ccod.errors import InputError
from ccod.monitoring.health import DaemonState
from ccod.monitoring.report import page
from ccod.monitoring.server import serve
from ccod.store import state
from ccod.store.journal import FILE_NAME, Journal
from ccod.store.records import Pause
from tests.builders import require_program
from tests.monitoring.journals import MADE, ODD_ID, add_round, make_config

RUNNING = DaemonState(ready=True, next_round_s=5000, round_interval_s=4000)


@contextmanager
def client_of(config, daemon=lambda: RUNNING):
    with (
        serve(lambda: config, daemon) as port,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client,
    ):
        yield client


def scrape(client):
    """(name, label values in the order of their names) -> value."""
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }


def test_metrics_tell_what_the_journal_holds(config):
    expected = {
        ("ccod_objective",): 0.25,
        ("ccod_baseline_objective",): 0.2,
        ("ccod_outage_ratio", "dl"): 0.1,
        ("ccod_baseline_outage_ratio", "dl"): 0.3,
        ("ccod_log_rate", "dl"): 0.5,
        ("ccod_sinr_db", "dl", "10"): -2,
        ("ccod_sinr_db", "dl", "50"): 7,
        ("ccod_rounds_total", "changed"): 1,
        ("ccod_rounds_total", "rolled_back"): 0,
        ("ccod_last_round_outcome", "proposed"): 1,
        ("ccod_round_duration_seconds",): 2.5,
        ("ccod_last_round_timestamp_seconds",): 1002.5,
        ("ccod_last_measurement_timestamp_seconds",): 900,
        ("ccod_change_gain", "predicted"): 0.07,
        ("ccod_change_gain", "measured"): 0.05,
        ("ccod_proposal_cells",): 1,
        ("ccod_tuned_cells",): 1,
        ("ccod_cell_tilt_degrees", "C0"): 8,
        ("ccod_cell_outage_ratio", ODD_ID, "dl"): 0.25,
    }
    with client_of(config) as client:
        samples = scrape(client)
    assert {key: samples.get(key) for key in expected} == expected
    assert not [key for key in samples if "ul" in key or key[0] == "ccod_cell_tx_power_dbm"]
    assert ("ccod_cell_outage_ratio", "C2", "dl") not in samples


def test_promtool_finds_nothing_and_the_manual_lists_the_same_metrics(config):
    with client_of(config) as client:
        text = client.get("/metrics").text
    command = [require_program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    manual = (Path(__file__).parents[2] / "docs" / "metrics.md").read_text()
    assert set(re.findall(r"# TYPE (ccod_\w+)", text)) == set(re.findall(r"`(ccod_\w+)`", manual))


def test_what_another_process_writes_shows_in_the_next_scrape(config):
    with client_of(config) as client:
        before = scrape(client)
        with Journal(config.state_dir) as journal:
            journal.put(state.PAUSE, Pause(since_s=0, actor="ana", reason="A storm."))
            journal.put(state.PROPOSAL, None)
            add_round(journal, "changed", MADE, "sent")
        after = scrape(client)
    names = ("ccod_paused", "ccod_proposal_cells", "ccod_unconfirmed_cells", "ccod_objective")
    assert [before[name,] for name in names] == [0, 1, 0, 0.25]
    assert [after[name,] for name in names] == [1, 0, 1, 0.25]


def test_cells_and_the_page_can_be_switched_off(config, tmp_path):
    with client_of(make_config(tmp_path, metrics={"per_cell": False, "page": False})) as client:
        names = {key[0] for key in scrape(client)}
        assert client.get("/").status_code == 404
    assert "ccod_objective" in names
    assert not [name for name in names if name.startswith("ccod_cell_")]


def test_before_any_round_nothing_is_invented_or_created(tmp_path):
    config = make_config(tmp_path)
    with client_of(config) as client:
        samples, page = scrape(client), client.get("/")
    assert samples["ccod_rounds_total", "failed"] == 0
    assert ("ccod_objective",) not in samples
    assert (page.status_code, "nothing to report yet" in page.text) == (503, True)
    assert not config.state_dir.exists()


def test_health_and_readiness_follow_the_daemon(config):
    states = [DaemonState(ready=False)]
    with client_of(config, lambda: states[-1]) as client:

        def statuses():
            return [client.get(path).status_code for path in ("/healthz", "/readyz")]

        assert statuses() == [200, 503]
        states.append(RUNNING)
        assert statuses() == [200, 200]
        states.append(DaemonState(ready=True, stuck="The round hangs."))
        assert statuses() == [503, 503]
        assert client.get("/healthz").text == "The round hangs.\n"


def test_a_damaged_journal_is_reported_once_and_asks_for_no_restart(config, caplog):
    (config.state_dir / FILE_NAME).write_bytes(b"not a database" * 100)
    with client_of(config) as client:
        assert [scrape(client)["ccod_journal_readable",] for _ in range(2)] == [0, 0]
        assert client.get("/healthz").status_code == 200
        for path in ("/readyz", "/"):
            answer = client.get(path)
            assert (answer.status_code, "damaged" in answer.text) == (503, True)
    assert caplog.text.count("Metrics are incomplete") == 1


def test_the_page_is_drawn_again_only_when_the_journal_moves_on(config, monkeypatch):
    drawn = []
    monkeypatch.setattr(page, "render_report", lambda it: drawn.append(it) or it.title)
    with client_of(config) as client:
        assert [client.get("/").text for _ in range(2)] == ["Proposal of round 2"] * 2
        with Journal(config.state_dir) as journal:
            journal.put(state.PROPOSAL, None)
        assert client.get("/?again").text == "Tuning so far"
    assert len(drawn) == 2


def test_it_only_reads_and_a_silent_client_blocks_nobody(config):
    with client_of(config) as client, socket.create_connection(("127.0.0.1", client.base_url.port)):
        assert client.post("/").status_code == 405
        assert client.get(f"/{FILE_NAME}").status_code == 404
        head = client.head("/healthz")
    assert (head.status_code, head.content) == (200, b"")


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        config = make_config(tmp_path, metrics={"port": port})
        with pytest.raises(InputError, match=f"port {port}: Address already"), client_of(config):
            pass
