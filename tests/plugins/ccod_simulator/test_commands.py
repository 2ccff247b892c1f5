import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from ccod.cli.main import main
from ccod.plugin_api.testing import read_cells
from ccod_simulator import layouts
from tests.plugins.small_city import save, small_town

SMALL = ("--layout", "hexagonal", "--sites", "2")
BRIEF = ("--population", "20", "--iterations", "40")


@pytest.fixture
def ccod(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its exit code and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as exit_info:
            main(list(arguments))
        printed = capsys.readouterr()
        assert exit_info.value.code == code, printed.err
        return printed

    return run


def figures(text, label):
    """Before, after and change, for each table that has the row."""
    rows = re.findall(rf"^  {re.escape(label)} +(\S+) +(\S+) +(\S+)$", text, re.MULTILINE)
    return np.array(rows, dtype=float)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(path, pattern, replacement):
    path.write_text(re.sub(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE))


def test_the_demo_gains_for_unseen_users_whatever_the_variables_say(ccod, tmp_path, monkeypatch):
    monkeypatch.setenv("CCOD_ACTUATOR__PLUGIN", "file")
    monkeypatch.setenv("CCOD_STATE_DIR", str(tmp_path / "live"))
    printed = ccod("demo", *SMALL, "--rounds", "2", "--out", "kept", "--report", "demo.html")
    ((before, after, change),) = figures(printed.out, "Objective")
    assert change == pytest.approx(after - before, abs=0.002)
    assert change > 0.01
    for link in ("Downlink", "Uplink"):
        for row in ("outage (%)", "log rate", "10th-percentile SINR (dB)", "median SINR (dB)"):
            assert len(figures(printed.out, f"{link} {row}")) == 1
    assert "Round 2" in printed.err
    assert "never measured" in (tmp_path / "demo.html").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"kept", "demo.html"}


def test_a_citys_demo_takes_a_day_a_round_and_rounds_go_on_from_it(ccod, tmp_path):
    save(small_town(), tmp_path / "a city.npz")
    printed = ccod("demo", "--city", "a city.npz", "--rounds", "1", "--out", "net")
    assert figures(printed.out, "Congested cells")[0, 0] == 5
    assert read_cells(tmp_path / "net/cells.csv").ground_elevation_m.std() > 3
    record = json.loads(ccod("round", "-c", "net/ccod.toml", "--json").out)
    assert record["measured"]["objective"] is not None
    (tmp_path / "net/files.toml").write_text(
        '[network]\n[source]\nplugin = "kpi"\npath = "samples/counters"\n'
        '[actuator]\nplugin = "file"\nreadback = "samples/current.csv"\n'
    )
    assert "Read 2 files" in ccod("check", "-c", "net/files.toml").out
    assert "is not for" in ccod("optimize", "-c", "net/ccod.toml", code=2).err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--city", "none.npz"), "cannot be read"),
        (("--city", "none.npz", "--layout", "town"), "not both"),
        (("--feed", "counters"), "needs traffic"),
    ],
)
def test_a_network_that_cannot_be_set_up_leaves_nothing(ccod, tmp_path, options, said):
    assert said in ccod("init", "net", *options, code=2).err
    assert not contents(tmp_path)


def test_rounds_tune_at_once_on_what_init_wrote_and_check_changes_nothing(ccod, tmp_path):
    ccod("init", ".", *SMALL)
    written = contents(tmp_path)
    ccod("check", "-c", "ccod.toml")
    assert contents(tmp_path) == written
    first, second = (json.loads(ccod("round", "-c", "ccod.toml", "--json").out) for _ in range(2))
    assert first["outcome"] == "changed"
    assert second["measured"]["objective"] > first["measured"]["objective"]


def test_the_user_model_runs_in_real_rounds_on_stationary_users(ccod, monkeypatch):
    ccod("init", ".", *SMALL)
    monkeypatch.setenv("CCOD_SOURCE__STATIONARY_USERS", "true")
    monkeypatch.setenv("CCOD_SOURCE__USERS", "60")
    monkeypatch.setenv("CCOD_OPTIMIZER__MODEL", "user")
    assert "the user model learns" in ccod("round", "-c", "ccod.toml").out


@pytest.mark.parametrize(("plugin", "folder"), [("csv", "reports"), ("kpi", "kpis")])
def test_the_samples_work_with_the_file_plugins(ccod, tmp_path, plugin, folder):
    ccod("init", ".", *SMALL)
    (tmp_path / "files.toml").write_text(
        f'[network]\n[source]\nplugin = "{plugin}"\npath = "samples/{folder}"\n'
        '[actuator]\nplugin = "file"\nreadback = "samples/current.csv"\n'
    )
    record = json.loads(ccod("round", "-c", "files.toml", "--json").out)
    assert record["outcome"] in ("proposed", "held")
    assert record["measured"]["ul_outage"] is not None


@pytest.mark.parametrize("layout", ["paper1", "fifteen-sectors"])
def test_the_written_table_reads_back_as_the_layout(ccod, tmp_path, layout):
    ccod("init", "net", "--layout", layout, "--seed", "3")
    read, made = read_cells(tmp_path / "net/cells.csv"), layouts.named(layout, None, 3)
    assert read.ids == made.ids
    for name in ("x_m", "y_m", "azimuth_deg", "settings", "lower", "upper", "resolution"):
        np.testing.assert_allclose(getattr(read, name), getattr(made, name))


@pytest.mark.parametrize("command", [("init", "net"), ("demo", "--out", "net")])
@pytest.mark.parametrize("name", ["ccod.toml", "samples/current.csv", "state/journal"])
def test_nothing_is_overwritten_or_added_to_a_folder_in_use(ccod, tmp_path, command, name):
    mine = tmp_path / "net" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert "is there already" in ccod(*command, code=2).err
    assert contents(tmp_path) == {mine: b"mine"}


def test_optimize_writes_its_best_settings_and_applies_nothing(ccod, tmp_path):
    ccod("init", ".", *SMALL)
    written = contents(tmp_path)
    printed = ccod("optimize", *BRIEF, "--report", "best.html")
    own, others = figures(printed.out, "Objective")
    assert own[2] > 0.02
    assert own[0] != others[0]
    logged = re.search(r"Trial 60 of 60: the best objective is (\S+)", printed.err)
    assert float(logged[1]) == pytest.approx(own[1], abs=0.001)
    with (tmp_path / "best-settings.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["cell_id"] for row in rows] == list(layouts.hexagonal(2).ids)
    assert list(rows[0]) == ["cell_id", "tilt_deg", "v_hpbw_deg", "h_hpbw_deg"]
    added = contents(tmp_path).items() - written.items()
    assert {path.name for path, _ in added} == {"best-settings.csv", "best.html"}


def test_optimize_tunes_power_for_weak_and_over_coverage(ccod, tmp_path):
    options = ("--layout", "fifteen-sectors", "--weak-weight", "0.9", "--users", "300")
    assert figures(ccod("optimize", *options, *BRIEF).out, "Cost")[0, 2] < 0
    assert "tx_power_dbm" in (tmp_path / "best-settings.csv").read_text()


@pytest.mark.parametrize(("role", "plugin"), [("actuator", "file"), ("source", "csv")])
def test_optimize_refuses_anything_but_the_simulator(ccod, tmp_path, role, plugin):
    ccod("init", ".", *SMALL)
    edit(tmp_path / "ccod.toml", rf'^(\[{role}\]\nplugin = )"simulator"', rf'\1"{plugin}"')
    written = contents(tmp_path)
    error = ccod("optimize", "-c", "ccod.toml", code=2).err
    assert re.search(rf"ccod\.toml, line \d+: {role}\.plugin.*wild settings", error)
    assert contents(tmp_path) == written


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("optimize", "--out", "cells.csv"), "is an input"),
        (("optimize", "--report", "cells.csv/page.html"), "cannot be written"),
        (("optimize", "--users", "50000"), "too many"),
        (("optimize", "--weak-weight", "nan"), "--weak-weight"),
        (("optimize", "-c", "ccod.toml", "--layout", "paper1"), "not both"),
        (("init", "cells.csv"), "cannot write there"),
        (("init", "other", "--sites", "3"), "hexagonal only"),
    ],
)
def test_bad_options_are_named_before_any_work(ccod, tmp_path, arguments, cause):
    ccod("init", ".", *SMALL)
    written = contents(tmp_path)
    assert cause in ccod(*arguments, code=2).err
    assert contents(tmp_path) == written


def test_loading_the_plugin_and_its_commands_imports_nothing_heavy():
    code = "import sys, ccod_simulator.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "sklearn", "polars", "matplotlib"} & set(loaded)
