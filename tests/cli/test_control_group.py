import json
from dataclasses import replace

import numpy as np
import pytest

from ccod.cli.main import main
from ccod.tables.writing import write_cells, write_kpis
from tests.builders import make_cells
from tests.verdict.counter_days import day_of

CELLS = make_cells(60)


@pytest.fixture
def propose(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(cells, line, code=0):
        write_cells(cells, tmp_path / "cells.csv")
        with pytest.raises(SystemExit) as raised:
            main(["control-group", "--cells", "cells.csv", *line.split()])
        printed = capsys.readouterr()
        assert raised.value.code == code, printed
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_the_group_is_like_the_rest_and_a_buffer_keeps_it_apart(propose, tmp_path):
    # The first third is quiet, and only the other cells alternate as the whole network does.
    rows = np.arange(60)
    load = np.where(rows < 20, 0.4, np.where(rows % 2, 0.4, 1.6))
    write_kpis(CELLS, day_of(0, 60, traffic=load), tmp_path / "kpis.csv")
    split = propose(CELLS, "--measurements kpis.csv --json")
    control, buffer, tuned = (
        [CELLS.index[it] for it in split[key]] for key in ("control", "buffer", "tuned")
    )
    assert sorted(control + buffer + tuned) == rows.tolist()
    assert len(control) == 15
    assert np.abs(CELLS.x_m[control, None] - CELLS.x_m[tuned]).min() >= 1000
    used = split["means"]["dl_prb_utilization"]
    assert used["control"] == pytest.approx(used["tuned"], rel=0.25)


def test_the_text_says_what_to_write_into_the_table(propose):
    text = propose(replace(CELLS, height_m=20.0 + np.arange(60) // 3 % 4), "--share 0.2")
    assert "Set `control` to 1 for 1" in text
    assert "Set `locked` to 1" in text


def test_a_small_network_has_no_room_for_one(propose):
    assert "too few" in propose(make_cells(12), "", code=2)
