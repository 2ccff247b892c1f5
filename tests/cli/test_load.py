"""What the commands, the report and the metrics say of load, on a small town's counters."""

import json
import math
import re
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from lxml import html

from ccod.cli.main import main
from ccod.config.load import load_config
from ccod.monitoring.health import DaemonState
from ccod.monitoring.metrics import JournalCollector
from ccod.monitoring.report.from_journal import read_report
from ccod.tables.writing import write_cells, write_kpis
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.project import settings_csv
from ccod_simulator.settings import CitySettings
from tests.plugins.small_city import small_town

SETTINGS = """
network.cells = "cells.csv"
source = {plugin = "kpi", path = "counters.csv", ta_edges_m = [0, 78, 156, 312, 625, 1093, 2030]}
actuator = {plugin = "file", path = "outbox", readback = "current.csv"}
safety.max_cells_per_round = 3
"""
PLAN = "plan --cells cells.csv --measurements counters.csv -c ccod.toml"


@pytest.fixture(scope="module")
def city():
    return City(small_town(), CitySettings())


@pytest.fixture
def ccod(city, tmp_path, monkeypatch, capsys):
    """Runs a command beside one hour's counters, which so are the busy hour's."""
    monkeypatch.chdir(tmp_path)
    cells, end_s = city.cells, time.time() // 3600 * 3600
    day, _ = counter_tables(city.day(cells.settings, 0), end_s - DAY_S, omit=())
    hour = day.take(day.time_s == np.unique(day.time_s)[city.traffic.busy_hour])
    write_cells(cells, Path("cells.csv"))
    write_kpis(cells, hour, Path("counters.csv"))
    Path("current.csv").write_bytes(settings_csv(cells, cells.settings))
    Path("ccod.toml").write_text(SETTINGS)

    def run(line):
        with pytest.raises(SystemExit) as raised:
            main(line.split())
        printed = capsys.readouterr()
        assert raised.value.code == 0, printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run


def words(element):
    return " ".join(element.text_content().split())


def test_a_plan_speaks_of_throughput_and_calls_nothing_derived_measured(ccod):
    text = ccod(f"{PLAN} --out plan.json --report plan.html --export out")
    plan, counters = json.loads(Path("plan.json").read_text()), pl.read_csv("counters.csv")
    measured, used = plan["measured"], counters["dl_prb_utilization"]
    assert measured["congested_cells"] == (used > 0.8).sum() > 0
    assert measured["prb_utilization"] == pytest.approx(used.mean())
    assert {"median_mbps", "p10_mbps"} == set(plan["derived"]) & {
        *("median_mbps", "p10_mbps", "congested_cells", "prb_utilization")
    }
    assert plan["goal"] == "throughput"
    percent = plan["predicted_gain_percent"]
    assert math.log1p(percent / 100) == pytest.approx(plan["predicted_gain"])
    assert f"a predicted gain of {percent:.1f}% ±" in text
    before, after = (plan["predicted"][when]["median_mbps"] for when in ("before", "after"))
    medians = f"{measured['median_mbps']:.1f} Mbit/s * {before:.1f} Mbit/s {after:.1f} Mbit/s"
    assert f"median throughput {medians}" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 100

    page = html.parse("plan.html").getroot()
    assert f"from {before:.1f} to {after:.1f} Mbit/s at the median" in words(page)
    assert f"Typical throughput +{percent:.1f}% predicted" in words(page.find_class("tile")[0])
    assert [words(it) for it in page.find_class("load")[-1].xpath(".//td[1]")] == [
        "Median throughput derived",
        "Edge throughput derived",
        "Congested cells measured",
        "Mean PRB use measured",
    ]
    layers = json.loads(page.get_element_by_id("map-data").text)["layers"]
    assert {"Load", "Load, predicted", "Throughput"} <= {layer["name"] for layer in layers}
    sectors = pl.read_csv("out/sectors.csv").join(counters, on="cell_id")
    assert len(sectors) == len(counters)
    for name in ("prb_utilization", "throughput_mbps"):
        np.testing.assert_allclose(sectors[f"measured_{name}"], sectors[f"dl_{name}"], rtol=1e-4)


def test_the_journal_keeps_the_load_and_the_goal_for_every_view(ccod):
    proposed = ccod("round --json")
    measured, percent = proposed["measured"], f"{proposed['predicted_gain_percent']:.1f}%"
    assert f"median throughput {measured['median_mbps']:.1f} Mbit/s (derived)" in ccod("history")
    assert re.search(rf"congested cells +{measured['congested_cells']:.0f} ", ccod("status"))

    config = load_config(Path("ccod.toml"))
    collector = JournalCollector(lambda: config, lambda: DaemonState(ready=True))
    samples = {
        (it.name, *it.labels.values()): it.value
        for family in collector.collect()
        for it in family.samples
    }
    assert samples["ccod_goal", "throughput"] == 1
    for prefix in ("ccod_", "ccod_baseline_"):
        assert samples[f"{prefix}throughput_mbps", "10"] == measured["p10_mbps"]
        assert samples[f"{prefix}throughput_mbps", "50"] == measured["median_mbps"]
        assert samples[f"{prefix}congested_cells",] == measured["congested_cells"]
        assert samples[f"{prefix}prb_utilization_ratio",] == measured["prb_utilization"]
    loads = read_report(config, time.time()).loads
    assert list(loads) == ["measured", "predicted"]
    for row, counted in enumerate(pl.read_csv("counters.csv").iter_rows(named=True)):
        cell_id, used, mbps = (
            counted[name] for name in ("cell_id", "dl_prb_utilization", "dl_throughput_mbps")
        )
        assert samples["ccod_cell_prb_utilization_ratio", cell_id] == pytest.approx(used)
        assert samples["ccod_cell_throughput_mbps", cell_id] == pytest.approx(mbps, rel=1e-4)
        assert loads["measured"].prb_utilization[row] == pytest.approx(used)

    assert f"gain of {percent} ±" in ccod("approve")
