"""A real Prometheus scrapes the real daemon, and runs the dashboard's and the alerts' queries."""

import json
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.builders import require_program
from tests.deploy.daemons import environment, fetch, running, running_daemon, wait_for
from tests.plugins.small_city import save, small_town

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana" / "ccod.json").read_text())


def dashboard_queries():
    """Each with whether Grafana asks for an instant or for a range."""
    targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
    return {
        it["expr"]: it.get("instant", False) for it in targets + DASHBOARD["annotations"]["list"]
    }


def start_prometheus(folder, target):
    settings = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    settings["global"]["evaluation_interval"] = "500ms"
    (job,) = settings["scrape_configs"]
    job.update(scrape_interval="500ms", static_configs=[{"targets": [target]}])
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    shutil.copy(DEPLOY / "prometheus" / "alerts.yml", folder)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [
        require_program("prometheus"),
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
        f"--web.listen-address=127.0.0.1:{port}",
        "--scrape.discovery-reload-interval=100ms",  # or the first scrape waits five seconds
    ]
    return running(command, environment(), r"(?s)address=127.0.0.1:(\d+).*Server is ready")


class Api:
    def __init__(self, port, instance):
        self.port, self.instance = port, instance

    def get(self, path, **arguments):
        body = fetch(f"http://127.0.0.1:{self.port}/api/v1/{path}?{urlencode(arguments)}")
        assert body is not None, f"Prometheus refused {arguments}"
        return json.loads(body)["data"]

    def query(self, text, instant=True):
        text = re.sub(r"\$__(range|rate_interval)", "10m", text).replace("$instance", self.instance)
        if instant:
            return self.get("query", query=text)["result"]
        now_s = time.time()
        return self.get("query_range", query=text, start=now_s - 60, end=now_s, step=1)["result"]


def test_every_query_runs_and_the_dashboard_has_data(tmp_path):
    require_program("prometheus")
    city = save(small_town(), tmp_path / "city.npz")
    init = ["ccod", "init", tmp_path, "--city", city, "--feed", "reports+counters"]
    subprocess.run(init, env=environment(), check=True)
    settings = tmp_path / "ccod.toml"
    quick = {"CCOD_SCHEDULE__EVERY_S": "1", "CCOD_SOURCE__USERS": "600"}
    # Paused until the first scrape, so that Prometheus sees the tilts move.
    subprocess.run(["ccod", "pause", "-c", settings], env=environment(), check=True)
    with (
        running_daemon(["ccod", "run", "-c", settings], **quick) as (_, port),
        start_prometheus(tmp_path, f"127.0.0.1:{port}") as (_, prometheus_port),
    ):
        api = Api(prometheus_port, f"127.0.0.1:{port}")
        wait_for(
            lambda: api.query('ALERTS{alertname="CcodPaused"}') and api.query("ccod_objective")
        )
        subprocess.run(["ccod", "resume", "-c", settings], env=environment(), check=True)

        empty = dashboard_queries()

        def all_have_had_data():
            for text, instant in list(empty.items()):
                if api.query(text, instant):
                    del empty[text]
            return not empty

        wait_for(all_have_had_data, lambda: f"No data for {list(empty)}")
        assert api.get("label/instance/values", **{"match[]": "ccod_info"}) == [api.instance]

        (group,) = api.get("rules")["groups"]
        scraped = set(api.get("label/__name__/values"))
        for rule in group["rules"]:
            assert rule["health"] == "ok", rule
            api.query(rule["query"])
            assert set(re.findall(r"\b(?:ccod|process)_\w+", rule["query"])) <= scraped
        silent = {rule["name"] for rule in group["rules"] if rule["state"] == "inactive"}
        assert silent >= {"CcodDown", "CcodNoRecentRound", "CcodFeedStale", "CcodActuatorFailing"}

        lint = [require_program("promtool"), "check", "metrics"]
        subprocess.run(lint, input=fetch(f"http://{api.instance}/metrics"), text=True, check=True)
        assert "Busy-hour throughput goes from" in fetch(f"http://{api.instance}/")


def test_panels_do_not_overlap_and_all_use_the_chosen_data_source():
    squares = [
        (box["x"] + across, box["y"] + down)
        for box in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for across in range(box["w"])
        for down in range(box["h"])
    ]
    assert len(squares) == len(set(squares))
    sources = {it["datasource"]["uid"] for it in DASHBOARD["panels"] if it["type"] != "row"}
    assert sources == {"${datasource}"}
