import json
import subprocess
import sys

import pytest
import typer

from ccod.cli.main import main
from ccod.control.plugins.registry import Registry
from ccod.tables.writing import write_cells
from ccod_simulator import layouts

SETTINGS = """
source = { plugin = "simulator", users = 300 }
actuator = { plugin = "simulator" }
[safety]
settle_s = 0
"""


@pytest.fixture
def ccod(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUDO_USER", "ana")
    write_cells(layouts.hexagonal(2), tmp_path / "cells.csv")
    (tmp_path / "ccod.toml").write_text(SETTINGS)

    def run(line, code=0):
        with pytest.raises(SystemExit) as raised:
            main(line.split())
        printed = capsys.readouterr()
        assert raised.value.code == code, printed
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_from_a_proposal_to_a_change_and_back(ccod):
    proposed = ccod("round --json")
    assert (proposed["round"], proposed["outcome"]) == (1, "proposed")
    assert {"objective", "dl_outage", "ul_outage", "dl_log_rate"} < proposed["measured"].keys()
    first = proposed["changes"][0]
    assert first["previous"] == {"tilt_deg": 12, "v_hpbw_deg": 10, "h_hpbw_deg": 70}
    assert ccod("status --json")["proposal"]["round"] == 1
    assert "link, because" in ccod("status")

    assert "of round 1, not 7" in ccod("approve --round 7", 2)
    assert ccod("approve --json")["changes"][0]["tilt_deg"] == first["tilt_deg"]
    ccod("pause --reason storm")
    assert ccod("status --json")["paused"]
    ccod("round")
    assert "predicted gain" in ccod("status")
    ccod("resume")
    ccod("rollback --to 0")
    assert ccod("status --json")["tuned_cells"] == 0

    history = ccod("history")
    assert "round 2 changed, by user ana" in history
    assert "pause, by user ana: storm" in history
    assert first["reason"] in history
    own = ccod(f"history --json --cell {first['cell_id']} --last 1")["rounds"]
    assert [change["tilt_deg"] for record in own for change in record["changes"]] == [12]


def test_looking_changes_nothing(ccod, tmp_path):
    assert "Model: link, because" in ccod("check")
    assert ccod("status --json")["last_round"] is None
    assert ccod("history") == "Nothing has happened yet.\n"
    assert {"csv", "kpi", "simulator", "file"} < set(ccod("plugins").split())
    for order in ("approve", "reject", "rollback"):
        ccod(order, 2)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("command", ["check", "round", "run"])
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ccod.toml", SETTINGS + "mode = 1", "ccod.toml, line 6: safety.mode"),
        ("ccod.toml", SETTINGS.replace("users", "user"), "line 2: source.user: unknown key"),
        ("cells.csv", "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg\nA,0,0,30,0,x\n", "line 2"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(ccod, tmp_path, command, name, text, message):
    (tmp_path / name).write_text(text)
    assert message in ccod(command, 2)
    assert not (tmp_path / "state").exists()


def test_a_damaged_journal_exits_with_1(ccod, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/journal.sqlite").write_text("rubbish")
    failed = ccod("round --json", 1)
    assert (failed["round"], failed["outcome"], failed["measured"]) == (None, "failed", None)
    for command in ("status", "check", "run", "pause"):
        assert "the journal is damaged" in ccod(command, 1)


def test_check_names_a_bad_file(ccod, tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox/a.csv").write_text("time,ue_id,cell_id\n1,2,M1A\n")
    feed = 'plugin = "csv", path = "inbox"'
    (tmp_path / "ccod.toml").write_text(SETTINGS.replace('plugin = "simulator", users = 300', feed))
    assert "rsrp_dbm" in ccod("check", 2)
    assert "a.csv" in ccod("round --json")["reason"]


def run_alone(argument):
    """The words that it printed, and the modules that it loaded."""
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        f"from ccod.cli.main import main; main(['{argument}'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_status_loads_no_heavy_library(ccod):
    assert not {"polars", "scipy", "sklearn", "matplotlib", "httpx", "lxml"} & run_alone("status")


def test_help_names_every_plugins_commands_without_numpy_or_pydantic():
    app, words = typer.Typer(), run_alone("--help")
    Registry.installed().add_commands(app)
    names = {it.name or it.callback.__name__.replace("_", "-") for it in app.registered_commands}
    assert {"demo"} <= names <= words
    assert not {"numpy", "pydantic", "rich"} & words


def test_a_round_keeps_a_protected_place_and_holds_if_its_file_is_bad(ccod, tmp_path):
    (tmp_path / "ccod.toml").write_text(f'{SETTINGS}protected_places = "places.geojson"')
    assert "places.geojson" in ccod("check", 2)
    assert ccod("round --json", 2)["changes"] == []

    def protect(x_m):
        point = {"type": "Point", "coordinates": [x_m, 200]}
        properties = {"name": "Clinic", "min_sinr_db": 30}
        feature = {"type": "Feature", "properties": properties, "geometry": point}
        (tmp_path / "places.geojson").write_text(json.dumps(feature))

    protect(90_000)
    assert "no place lies within reach" in ccod("check", 2)
    protect(0)
    assert "downlink SINR at least 30 dB" in ccod("check")
    assert any("Clinic's floor of 30 dB is not met" in it for it in ccod("round --json")["notes"])
