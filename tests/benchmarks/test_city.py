import importlib
from pathlib import Path

import pytest

from ccod_simulator.city.network import City
from ccod_simulator.settings import CitySettings
from tests.plugins.small_city import save, small_town

ROOT = Path(__file__).parents[2]


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_the_table_scores_the_real_round_and_is_kept(benchmark, tmp_path, monkeypatch, capsys):
    search = City.best_known
    monkeypatch.setattr(City, "best_known", lambda *given: search(*given, starts=1, kicks=0))
    arguments = [
        *("--cities", str(save(small_town(), tmp_path / "small.npz")), "--seeds", "1"),
        *("--tasks", "reports:sinr", "--rounds", "1", "--jobs", "1", "--cache", str(tmp_path)),
    ]
    benchmark("city").main(arguments)
    first = capsys.readouterr().out
    header, _, row = (line.strip("| ").split(" | ") for line in first.splitlines()[:3])
    figures = dict(zip(header, row, strict=True))
    assert (figures["Method"], figures["City"]) == ("ccod", "small 1")
    assert int(figures["Moves"]) > 0
    assert figures["Congested"].startswith("5 →")
    monkeypatch.delattr(benchmark("city_parts.methods"), "ccod")
    benchmark("city").main(arguments)
    assert capsys.readouterr().out == first


def test_users_whom_a_weaker_high_band_sends_to_a_full_low_one_count_as_pushed(benchmark):
    bands, city = benchmark("bands"), City(small_town(), CitySettings(bands=2))
    start, weak = city.cells.settings, city.cells.settings.copy()
    weak[city.cells.frequency_mhz > 1000, -1] -= 20
    push, back = (bands.Push.between(city, *ends, 0) for ends in ((start, weak), (weak, start)))
    true_gain = city.value(weak, "throughput") - city.value(start, "throughput")
    assert push.share > 0.1
    assert (push.gain, back.gain) == pytest.approx((true_gain, -true_gain), abs=1e-4)
    assert abs(push.gain_without - push.gain) > 0.01
    assert (back.share, back.gain_without) == (0, back.gain)
    assert bands.congested_cells(city, weak, 0)[1] > bands.congested_cells(city, start, 0)[1]


def test_the_figures_of_a_run(benchmark):
    def after(gain, tilts_deg, outcome, predicted):
        return {
            **{"objective": 1 + gain, "ln_throughput": 0, "p10_mbps": 1, "congested_cells": 0},
            **{"lost_share": 0, "lost_coverage": 0, "tilts_deg": tilts_deg, "cpu_s": 1},
            **{"outcome": outcome, "predicted_gain": predicted},
        }

    run = [
        after(0, [5, 5], None, None),
        after(-0.1, [7, 3], "changed", 0.2),
        after(0, [5, 5], "rolled_back", None),
        after(0.3, [5, 6], "changed", 0.4),
    ]
    case = benchmark("city_parts.cases").Case(None, 0, 1, "reports", "sinr")
    got = benchmark("city_parts.figures").Figures.of(case, run, {"objective": 1.5}, True)
    assert (got.share, got.worst_share, got.predicted_gain) == pytest.approx((0.6, -0.2, 0.6))
    assert (got.moves, got.rollbacks) == (5, 1)


def test_the_cache_knows_the_source(benchmark, tmp_path):
    hashes = []
    for text in ("a = 1", "a = 1", "a = 2"):
        folder = tmp_path / str(len(hashes))
        (folder / "deep").mkdir(parents=True)
        (folder / "deep" / "code.py").write_text(text)
        hashes.append(benchmark("city_parts.cache").source_hash(folder))
    assert hashes[0] == hashes[1] != hashes[2]
