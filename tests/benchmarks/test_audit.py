import importlib
from pathlib import Path

from tests.plugins.small_city import save, small_town


def test_a_planted_swap_is_counted_as_named(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    city = str(save(small_town(), tmp_path / "small.npz"))
    arguments = ["rates", "--cities", city, "--seeds", "1", "--repeats", "1"]
    importlib.import_module("audit").main(arguments)
    said = capsys.readouterr().out
    assert "| crossed_feeders | 1 | 1 (100%) | 1 (100%) |" in said
    assert "sound: 0 false site visits, 0 wrongly held, in 24 cells" in said
