"""The example package, found as an installed one is: through its metadata alone."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "ccod-json"


@pytest.fixture
def run(tmp_path):
    """Lays out what pip would, which itself needs a package index to build anything."""
    declared = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())
    project, site = declared["project"], tmp_path / "site"
    info = site / f"ccod_json-{project['version']}.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = "".join(f"{key} = {to}\n" for key, to in project["entry-points"]["ccod"].items())
    (info / "entry_points.txt").write_text(f"[ccod]\n{points}")
    for module in declared["tool"]["setuptools"]["py-modules"]:
        shutil.copy(EXAMPLE / f"{module}.py", site)

    def run(program, *arguments):
        done = subprocess.run(
            [Path(sys.executable).with_name(program), *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site), "COLUMNS": "200"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_ccod_lists_its_source_and_actuator_and_runs_its_command(run, tmp_path):
    listing = run("ccod", "plugins")
    assert "Cell KPIs from a folder of JSON files" in listing
    assert "Keeps the antennas' settings in a JSON file" in listing
    (tmp_path / "antennas.json").write_text('{"A1": {"tilt_deg": 6.5}}')
    assert run("ccod", "json-tilts", "antennas.json") == "A1\t6.5\n"


def test_its_own_contract_tests_pass_outside_this_repository(run, tmp_path):
    shutil.copy(EXAMPLE / "test_ccod_json.py", tmp_path)
    assert "2 passed" in run("pytest", "test_ccod_json.py")
