import csv
import json

import pytest

from ccod.cli.main import main
from ccod.tables.writing import write_cells, write_kpis, write_reports
from ccod_simulator import layouts
from ccod_simulator.network import World


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells = layouts.hexagonal(2)
    drop = World(cells).drop(400)
    write_cells(cells, tmp_path / "cells.csv")
    write_reports(cells, drop.reports(cells.settings, time_s=1e9), tmp_path / "reports.csv")
    write_kpis(cells, drop.kpis(cells.settings, time_s=1e9), tmp_path / "kpis.csv")

    def run(line, cells="cells.csv", code=0):
        with pytest.raises(SystemExit) as raised:
            main(["plan", "--cells", str(cells), *line.split()])
        printed = capsys.readouterr()
        assert raised.value.code == code, printed
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_old_files_give_the_same_limited_plan_each_time(plan, tmp_path):
    (tmp_path / "limits.toml").write_text(
        "safety = {max_tilt_step_deg = 1, max_cells_per_round = 2}"
    )
    line = "--measurements reports.csv -c limits.toml --json --out plan.csv"
    first = plan(line)
    assert plan(line) == first
    assert (first["round"], first["outcome"], len(first["changes"])) == (None, "proposed", 2)
    assert all(abs(change["tilt_deg"] - 12) <= 1 for change in first["changes"])
    written = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert [row["cell_id"] for row in written] == [it["cell_id"] for it in first["changes"]]
    assert not (tmp_path / "state").exists()


def test_the_text_fits_a_terminal_and_the_export_holds_the_same_changes(plan, tmp_path):
    (tmp_path / "map.toml").write_text('network.crs = "EPSG:25832"\nsafety.max_cells_per_round = 6')
    text = plan("--measurements reports.csv -c map.toml --export out")
    assert max(map(len, text.splitlines())) <= 100
    assert text.count("predicted RSRP") == 1
    features = json.loads((tmp_path / "out/changes.geojson").read_text())["features"]
    assert len(features) > 2
    for change in (feature["properties"] for feature in features):
        assert f"{change['rank']} {change['cell_id']} " in " ".join(text.split())


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2263", "Berlin"])
def test_only_a_projection_in_metres_is_taken(plan, tmp_path, crs):
    (tmp_path / "map.toml").write_text(f'network.crs = "{crs}"')
    assert "line 1: network.crs" in plan("--measurements reports.csv -c map.toml", code=2)


def test_counters_need_no_settings(plan):
    assert plan("--measurements kpis.csv --json")["model"] == "cell"


def test_too_few_reports_give_a_hold_and_still_a_report(plan, tmp_path):
    (tmp_path / "strict.toml").write_text("safety.min_reports = 1000")
    assert "Too little data" in plan("--measurements reports.csv -c strict.toml --report plan.html")
    assert "Too little data" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--measurements none.csv", "none.csv: no such file"),
        ("--measurements cells.csv", "no usable measurements"),
        ("--measurements reports.csv --out cells.csv", "would be overwritten"),
        ("--measurements reports.csv --export kpis.csv", "needs a folder"),
        ("--measurements inbox --export inbox/new", "would be read as measurements"),
        ("--measurements grid.csv --export .", "grid.csv: --export would overwrite this"),
    ],
)
def test_bad_input_is_named(plan, line, message):
    assert message in plan(line, code=2)


def test_the_city_cluster_gets_a_tilt_plan(plan, public_data, tmp_path):
    folder = public_data / "city-cluster"
    (tmp_path / "columns.toml").write_text(
        'network.columns = { cell_id = "Cell Index", tilt_deg = "Electrical Downtilt" }\n'
        'source.columns = { cell_id = "Cell Index", x_m = "X", y_m = "Y", rsrp_dbm = "RSRP" }'
    )
    line = f"--measurements {folder / 'rsrp.csv'} -c columns.toml --out plan.json"
    text = plan(line, cells=folder / "cells.csv")
    planned = json.loads((tmp_path / "plan.json").read_text())
    assert planned["predicted_gain"] > 0
    assert planned["measured"]["ul_outage"] is None
    for change in planned["changes"]:
        old, new = change["previous"]["tilt_deg"], change["tilt_deg"]
        assert 0 < abs(new - old) <= 2 + 1e-9
        assert change["v_hpbw_deg"] is None
        assert f"{old:g} -> {new:g}" in text
        assert change["reason"].partition(":")[0] in text
    for said in ("predicted after", "uplink median SINR", "The feed has no downlink SINR"):
        assert said in text


def test_measurements_may_come_from_several_paths(plan, tmp_path):
    (tmp_path / "load.csv").write_text("time,period_s,cell_id,drops\n1000000000,3600,unknown,1\n")
    assert "load.csv" in plan("--measurements reports.csv --measurements load.csv", code=2)
    text = plan("--measurements reports.csv --measurements kpis.csv")
    assert "reports.csv" in text
    assert "kpis.csv" in text
