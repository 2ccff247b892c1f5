import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from ccod.cli.main import main
from ccod.radio.observation import Observation
from ccod.store.journal import Journal
from ccod.store.records import RoundRecord
from ccod.tables.writing import write_cells, write_reports
from tests.audit.towns import TABLE, changed, reports_of

FILES = "--cells cells.csv --measurements reports.csv"


@pytest.fixture
def ccod(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_cells(TABLE, tmp_path / "cells.csv")
    reports = reports_of(changed(azimuth_deg={0: 150, 1: 30}))
    reports = replace(reports, time_s=np.full(len(reports), 1.7e9))
    write_reports(TABLE, reports, tmp_path / "reports.csv")

    def run(line, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        said = capsys.readouterr()
        assert stopped.value.code == code, said.err
        return said.err if code else said.out

    return run


def test_text_json_report_and_export_tell_the_same_finding(ccod, tmp_path):
    text = ccod(f"audit {FILES} --report audit.html --export out")
    assert "1. Crossed feeders: C0, C1 (high; costs " in text
    assert max(map(len, text.splitlines())) <= 100
    first = json.loads(ccod(f"audit {FILES} --json"))["findings"][0]
    assert (first["kind"], first["cell_ids"]) == ("crossed_feeders", ["C0", "C1"])
    assert first["evidence"] in (tmp_path / "audit.html").read_text()
    with (tmp_path / "out" / "findings.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["advice"] == first["advice"]
    assert not list(tmp_path.rglob("*.sqlite"))


def test_counters_alone_are_audited_and_a_long_list_is_cut(ccod, tmp_path, monkeypatch):
    rows = [f"2030-01-07T12:00:00Z,3600,{key},0.9,500\n" for key in TABLE.ids]
    header = "time,period_s,cell_id,dl_prb_utilization,dl_volume_mb\n"
    (tmp_path / "load.csv").write_text(header + "".join(rows))
    monkeypatch.setattr("ccod.cli.output.audit._SHOWN", 20)
    line = "audit --cells cells.csv --measurements load.csv"
    assert "And 1 more (1 congestion)" in ccod(f"{line} --report audit.html")
    assert "21. Congestion" in ccod(f"{line} --all")


def test_the_journal_shows_a_stuck_motor(ccod, tmp_path):
    (tmp_path / "ccod.toml").write_text('state_dir = "state"\n[network]\ncells = "cells.csv"\n')
    assert "no measurement yet" in ccod("audit -c ccod.toml", code=2)
    with Journal(tmp_path / "state") as journal:
        for seed, told in enumerate([TABLE, changed(tilt_deg={0: 4})]):
            record = journal.begin_round(
                RoundRecord(number=0, started_s=0, outcome="held", reason="")
            )
            observation = Observation(told.settings, reports_of(TABLE, 3000, seed))
            journal.add_observation(record.number, TABLE, observation)
    assert "Stuck tilt: C0" in ccod("audit -c ccod.toml")
    assert "Stuck tilt: C0" in ccod(f"audit -c ccod.toml {FILES}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--cells cells.csv", "give --cells and --measurements"),
        (f"{FILES} --report cells.csv", "would be overwritten"),
        ("--cells cells.csv --measurements none.csv", "no such file"),
    ],
)
def test_bad_input_is_named(ccod, line, message):
    assert message in ccod(f"audit {line}", code=2)


def test_a_plan_leaves_out_cells_with_wrong_geometry_and_says_so(ccod):
    plan = json.loads(ccod(f"plan {FILES} --json"))
    assert plan["changes"]
    assert not {"C0", "C1"} & {change["cell_id"] for change in plan["changes"]}
    assert "(crossed feeders): C0, C1." in plan["notes"][0]


def test_the_city_cluster_has_sure_faults_on_four_masts(ccod, public_data):
    folder = public_data / "city-cluster"
    said = ccod(f"audit --cells {folder}/cells.csv --measurements {folder}/rsrp.csv --json")
    sure = [it for it in json.loads(said)["findings"] if it["severity"] != "unsure"]
    assert sorted((it["kind"], it["cell_ids"]) for it in sure) == [
        ("crossed_feeders", ["155301", "588501"]),
        ("crossed_feeders", ["181301", "489601", "489701"]),
        ("overshoot", ["213501"]),
        ("wrong_azimuth", ["155401"]),
        ("wrong_azimuth", ["176601"]),
    ]
