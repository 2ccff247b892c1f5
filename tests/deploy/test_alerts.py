import subprocess
from pathlib import Path

import yaml

from tests.builders import require_program

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy" / "prometheus"


def promtool(*arguments):
    done = subprocess.run([require_program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_scrape_settings_and_rules_are_valid():
    promtool("check", "config", FOLDER / "prometheus.yml")
    promtool("check", "config", "--syntax-only", ROOT / "deploy/container/prometheus.yml")


def test_the_alerts_fire_when_they_should():
    promtool("test", "rules", FOLDER / "alerts_test.yml")


def test_each_alert_is_seen_firing_and_silent_and_is_documented():
    (group,) = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
    cases = yaml.safe_load((FOLDER / "alerts_test.yml").read_text())["tests"]
    seen = {
        (check["alertname"], bool(check["exp_alerts"]))
        for case in cases
        for check in case["alert_rule_test"]
    }
    manual = (ROOT / "docs" / "metrics.md").read_text()
    for rule in group["rules"]:
        assert {(rule["alert"], True), (rule["alert"], False)} <= seen
        assert f"`{rule['alert']}`" in manual
