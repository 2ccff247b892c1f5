"""A feed that covers some sites only, as in most first trials."""

import json

import numpy as np
import pytest

from ccod.cli.main import main
from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.radio.observation import Observation
from ccod.search.planner import learn, plan_step
from ccod_simulator import layouts
from ccod_simulator.network import World
from tests.builders import make_cells, make_reports
from tests.tuning import Bench


def unreported(cells, *rounds):
    history = [
        Observation(cells.settings, make_reports(np.c_[serving], np.full((len(serving), 1), -90)))
        for serving in rounds
    ]
    return np.flatnonzero(Evidence(cells=cells, history=history).unreported).tolist()


def one_site_only(**bench):
    bench = Bench(World(layouts.hexagonal(3), 5), users=300, **bench)
    data = bench.observe().latest.data
    serving = data.cell.reshape(len(data), -1)[:, 0]
    bench.history[-1] = Observation(bench.live, data.take(serving < 3))
    return bench


def test_an_idle_cell_on_a_reporting_site_is_covered():
    assert unreported(make_cells(6), [0]) == [3, 4, 5]


def test_another_carrier_or_node_on_that_site_is_not():
    assert unreported(make_cells(3, frequency_mhz=np.array([800.0, 800, 3500])), [0]) == [2]
    assert unreported(make_cells(3, ids=("700-1", "700-2", "701-1")), [0]) == [2]


def test_a_site_whose_files_stop_is_unreported_but_a_quiet_one_is_not():
    assert unreported(make_cells(9), [0] * 30 + [3] * 30 + [6], [0] * 30) == [3, 4, 5]


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"feed": "kpis"},
        {"options": OptimizerSettings(cells_per_part=4)},
        {"options": OptimizerSettings(model="user"), "stationary": True},
    ],
)
def test_only_the_reporting_site_moves_and_that_is_said_once(case):
    bench = one_site_only(**case)
    plan = plan_step(bench.evidence(), bench.region())
    assert np.array_equal(plan.settings[3:], bench.live[3:])
    assert sum("own users" in note for note in plan.notes) == 1


@pytest.mark.parametrize("feed", ["reports", "kpis"])
def test_harm_to_an_unreported_neighbour_costs_and_help_earns_nothing(feed):
    bench = one_site_only(feed=feed)
    model = learn(bench.evidence())
    free = model.with_people(protected_weight=np.zeros(len(model.people)))
    louder, quieter = bench.live.copy(), bench.live.copy()
    louder[:3, 3] += 6
    quieter[:3, 3] -= 6
    assert model.gain(louder).mean < free.gain(louder).mean - 0.01
    assert model.gain(quieter).mean <= free.gain(quieter).mean


def test_ccod_plan_leaves_a_site_without_reports_alone(tmp_path, capsys):
    (tmp_path / "cells.csv").write_text(
        "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg\n"
        "A1,0,0,30,90,4\nA2,0,0,30,210,4\nB1,740,0,30,270,4\n"
    )
    rows = [f"2026-03-02T10:00:00Z,A1,{-80 - at % 8},B1,{-90 - at % 7}\n" for at in range(200)]
    header = "time,serving_cell,rsrp_dbm,n1_cell,n1_rsrp_dbm\n"
    (tmp_path / "reports.csv").write_text(header + "".join(rows))
    files = ["--cells", f"{tmp_path}/cells.csv", "--measurements", f"{tmp_path}/reports.csv"]
    with pytest.raises(SystemExit, match="0"):
        main(["plan", *files, "--json"])
    plan = json.loads(capsys.readouterr().out)
    assert "B1" not in [change["cell_id"] for change in plan["changes"]]
    assert any("own users" in note and "B1" in note for note in plan["notes"])
    assert {"objective", "dl_outage"} <= set(plan["derived"])
    with pytest.raises(SystemExit, match="0"):
        main(["plan", *files])
    text = capsys.readouterr().out
    assert "derived now" in text
    assert "measured now" not in text
