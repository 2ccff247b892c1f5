from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")


def test_the_real_round_keeps_a_good_step_and_undoes_one_that_drops_calls(capsys, monkeypatch):
    from verdicts import main

    monkeypatch.setattr("verdict_parts.kpis._WATCHED_STEPS", ())
    main(["kpis", "--first-seed", "10", "--seeds", "1", "--steps", "1"])
    printed = capsys.readouterr().out
    assert "| A moved cell drops 4 times as much, undone next round | 1 of 1 |" in printed
    assert "| Good steps, undone in part | 0 of 1 |" in printed
