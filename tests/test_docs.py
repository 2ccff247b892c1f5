"""Runs the `sh` blocks of the README and the getting-started page, in order, in an empty folder."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy import daemons

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
# These tests run inside the result of such lines.
INSTALLS = re.compile(
    r"^(git clone|cd ccod|python3 -m venv|\S*pip |\. \.venv/bin/activate).*", re.M
)

# `make` would install again, or run these tests again, so it only says what it would do. Of that,
# ccod's own command is run, cut to one round. The daemon is stopped once it is ready.
STAND_INS = f"""
set -euo pipefail
make() {{
    recipe=$(MAKEFLAGS= command make --dry-run --silent -C {shlex.quote(str(ROOT))} "$@")
    case "$recipe" in *"ccod demo"*) ccod demo ${{recipe##*ccod demo}} --rounds 1 ;; esac
}}
ccod() {{
    if [ "$1" = run ]; then {shlex.join([sys.executable, daemons.__file__])} ccod "$@"
    else command ccod "$@"; fi
}}
"""


def run_page(text, folder):
    commands = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.S | re.M))
    script = STAND_INS + INSTALLS.sub("", commands).replace(".venv/bin/", "")
    return subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        env=daemons.environment(),
        capture_output=True,
        text=True,
    )


def test_the_readme_runs(tmp_path):
    done = run_page((ROOT / "README.md").read_text(), tmp_path)
    assert done.returncode == 0, done.stderr
    assert "median throughput (Mbit/s)" in done.stdout


def test_getting_started_ends_in_an_approved_and_confirmed_change(tmp_path):
    done = run_page((ROOT / "docs" / "getting-started.md").read_text(), tmp_path)
    assert done.returncode == 0, done.stderr
    assert "The daemon is ready." in done.stdout
    folder = tmp_path / "first"
    assert "in busy-hour throughput" in done.stdout
    assert "Plan for the next step" in (folder / "plan.html").read_text()
    assert f"ccod approve -c {folder}/ccod.toml --round 1" in (folder / "proposal.html").read_text()
    history = run_page("```sh\nccod history --json\n```", folder).stdout
    changes = [it["changes"] for it in json.loads(history)["rounds"] if it["outcome"] == "changed"]
    assert [{change["status"] for change in step} for step in changes] == [{"confirmed"}]
    assert len(changes[0]) <= 5


@pytest.mark.parametrize("line", ["make no-such-target", "ccod no-such-command"])
def test_a_wrong_command_fails_its_page(line, tmp_path):
    assert run_page(f"```sh\n{line}\ntrue\n```", tmp_path).returncode != 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings
            ]
