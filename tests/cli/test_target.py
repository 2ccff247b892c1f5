"""`plan --target` and `what-if`, on a small simulated network whose tilts are far too low."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from ccod.cli.main import main
from ccod.control.live import overlaid
from ccod.radio.objective import Objective
from ccod.tables.writing import write_cells, write_kpis, write_reports
from ccod_simulator import layouts
from ccod_simulator.network import World


class Network:
    def __init__(self, folder, sites=3, **columns):
        cells = layouts.hexagonal(sites)
        settings, lower, upper = cells.settings.copy(), cells.settings.copy(), cells.settings.copy()
        settings[:, 0], lower[:, 0], upper[:, 0] = 22, 2, 24
        self.cells = replace(cells, settings=settings, lower=lower, upper=upper, **columns)
        self.folder, self.world = folder, World(self.cells)
        drop = self.world.drop(150 * len(cells))
        write_cells(self.cells, folder / "cells.csv")
        write_reports(self.cells, drop.reports(settings, time_s=1e9), folder / "reports.csv")
        write_kpis(self.cells, drop.kpis(settings, time_s=1e9), folder / "kpis.csv")

    def settings(self, changes):
        return overlaid(self.cells.settings, self.cells, {it["cell_id"]: it for it in changes})

    def true_gain(self, changes):
        drop = self.world.drop(4000, 7)
        after, before = (
            Objective().score(drop.users(it)).objective
            for it in (self.settings(changes), self.cells.settings)
        )
        return after - before


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@pytest.fixture
def ccod(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, settings="", feed="reports.csv", code=0):
        (tmp_path / "ccod.toml").write_text(settings)
        files = ["--cells", "cells.csv", "--measurements", feed, "-c", "ccod.toml"]
        with pytest.raises(SystemExit) as raised:
            main([*line.split(), *files])
        printed = capsys.readouterr()
        assert raised.value.code == code, printed
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_a_target_goes_beyond_a_step_truly_gains_and_what_if_agrees(ccod, network):
    target = ccod("plan --target --json --out target.csv")
    step = ccod("plan --json")
    assert network.true_gain(target["changes"]) > 1.5 * network.true_gain(step["changes"]) > 0
    assert min(it["tilt_deg"] for it in target["changes"]) < 17
    assert target["changes"][-1]["cumulative_gain"] == pytest.approx(target["predicted_gain"])
    (network.folder / "target.json").write_text(json.dumps(target))
    for name in ("target.csv", "target.json"):
        again = ccod(f"what-if --changes {name} --json")
        for key in ("predicted_gain", "predicted_gain_error", "predicted"):
            assert again[key] == target[key]
    assert not (network.folder / "state").exists()


def test_the_safe_steps_keep_every_limit_and_end_at_the_target(ccod, tmp_path):
    network = Network(tmp_path, locked=np.arange(9) == 4, antenna=np.r_[0, 0, 2:9])
    limits = (
        "safety = {max_tilt_step_deg = 1.5, max_cells_per_round = 3, max_tilt_distance_deg = 4}"
    )
    target, live = ccod("plan --target --json", limits), network.cells.settings
    for step in target["steps"]:
        after = overlaid(live, network.cells, {it["cell_id"]: it for it in step["changes"]})
        assert 0 < len(step["changes"]) <= 3
        assert np.abs(after - live).max() <= 1.5 + 1e-6
        live = after
        assert live[0, 0] == live[1, 0]
    np.testing.assert_allclose(live, network.settings(target["changes"]))
    assert (live[:, 0].min(), live[4, 0]) == (18, 22)
    assert max(it["safe_steps"] for it in target["changes"]) == 3


def test_the_best_few_beat_the_rest(ccod, network):
    whole, best = (ccod(f"plan --target --json {more}") for more in ("", "--max-changes 2"))
    assert [it["cell_id"] for it in best["changes"]] == [
        it["cell_id"] for it in whole["changes"][:2]
    ]
    assert network.true_gain(best["changes"]) > network.true_gain(whole["changes"][2:])
    assert "needs --target" in ccod("plan --max-changes 2", code=2)


def test_text_report_and_export_of_a_target_from_counters(ccod, network):
    line, projected = (
        "plan --target --report target.html --export out",
        "network.crs = 'EPSG:25832'",
    )
    text = ccod(line, projected, feed="kpis.csv")
    assert max(map(len, text.splitlines())) <= 100
    for shown in (text, (network.folder / "target.html").read_text()):
        assert "% of the gain" in shown
        assert "Counters do not say where users are" in shown
    rows = list(csv.DictReader((network.folder / "out/changes.csv").open(encoding="utf-8-sig")))
    assert all(int(row["safe_steps"]) >= 1 and float(row["cumulative_gain"]) for row in rows)


def test_a_network_in_parts_gets_a_target_and_a_what_if(ccod, tmp_path):
    network, parts = Network(tmp_path, sites=4), "optimizer = {cells_per_part = 6, workers = 1}"
    target = ccod("plan --target --json --max-changes 2 --out target.csv", parts)
    assert len(target["changes"]) == 2
    assert network.true_gain(target["changes"]) > 0.02
    in_parts, whole = (ccod("what-if --changes target.csv --json", it) for it in (parts, ""))
    assert in_parts["predicted_gain"] == target["predicted_gain"]
    assert in_parts["predicted_gain"] == pytest.approx(whole["predicted_gain"], rel=0.5)


def test_what_if_says_who_loses_and_cover_helps(ccod, network):
    off = network.cells.ids[0]
    bare, covered = (ccod(f"what-if --off {off} --json {more}") for more in ("--no-cover", ""))
    assert (bare["changes"], bare["off"]) == ([], [off])
    assert covered["predicted_gain"] > covered["predicted_gain_without_cover"]
    assert covered["predicted_gain_without_cover"] == bare["predicted_gain"]
    stranded, helped = (
        next(it for it in result["effects"]["cells"] if it["cell_id"] == off)
        for result in (bare, covered)
    )
    assert stranded["gain"] < 0 < bare["effects"]["losing_share"]
    assert stranded["handed_over_share"] == pytest.approx(1)
    assert helped["rsrp_change_db"] > stranded["rsrp_change_db"] + 1
    assert off not in [it["cell_id"] for it in covered["changes"]]
    text = ccod(f"what-if --off {off} --report idea.html", "objective.goal = 'throughput'")
    assert "of their throughput" in text
    assert max(map(len, text.splitlines())) <= 100


def test_an_antenna_moves_whole_and_a_power_needs_no_bounds(ccod, tmp_path):
    first, second, third = Network(tmp_path, antenna=np.r_[0, 0, 2:9]).cells.ids[:3]
    idea = ccod(f"what-if --set {first}:tilt_deg=12 --set {third}:tx_power_dbm=30 --json")
    assert [(it["cell_id"], it["tilt_deg"], it.get("tx_power_dbm")) for it in idea["changes"]] == [
        (first, 12, None),
        (second, 12, None),
        (third, 22, 30),
    ]
    both = f"what-if --set {first}:tilt_deg=12 --set {second}:tilt_deg=14"
    assert "share an antenna" in ccod(both, code=2)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("", "say what to try"),
        ("--set {0}x:tilt_deg=8", "no cell '{0}x' (is it '{0}'?)"),
        ("--off nowhere", "no cell 'nowhere'"),
        ("--set {0}:azimuth_deg=8", "'azimuth_deg' is no parameter"),
        ("--set {0}:tilt_deg=25", "outside its bounds in the cell table, 2 to 24°"),
        ("--set {0}:tilt_deg=nan", "not a number"),
        ("--set {0}:tilt_deg=8,5", "'8,5' is not a number"),
        ("--set {0}=8", "write it as CELL:tilt_deg=8"),
        ("--set {0}:tilt_deg=8 --set {0}:tilt_deg=9", "given twice"),
        ("--set {0}:tilt_deg=8 --off {0}", "both changed and switched off"),
        ("--changes stranger.csv", "no cell 'nowhere'"),
        ("--changes ccod.toml", "ccod.toml"),
        ("--changes stranger.csv --out stranger.csv", "would be overwritten"),
    ],
)
def test_a_bad_idea_is_named(ccod, network, line, said):
    first = network.cells.ids[0]
    (network.folder / "stranger.csv").write_text(f"cell_id,tilt_deg\n{first},8\nnowhere,8\n")
    assert said.format(first) in ccod(f"what-if {line.format(first)}", code=2)
