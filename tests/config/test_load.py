import re
from pathlib import Path

import pytest

from ccod.config.load import Config, load_config
from ccod.control.plugins.registry import Registry
from ccod.errors import InputError


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "ccod.toml").write_text(text)
        return load_config(tmp_path / "ccod.toml")

    return write_and_load


def test_defaults_are_cautious_and_paths_follow_the_file(load, tmp_path):
    config = load("\ufeff")
    assert (config.state_dir, config.network.cells) == (tmp_path / "state", tmp_path / "cells.csv")
    assert (config.safety.mode, config.metrics.host) == ("approve", "127.0.0.1")
    assert config.safety.max_step.tolist() == [2, 5, 10, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n[safety]\nmod = 1", "line 3: safety.mod: unknown key; did you mean mode?"),
        ("\n[safty]\nmode = 1", "line 2: safty: unknown key; did you mean safety?"),
        ('safety.mode = "yes"', "line 1: safety.mode: should be 'observe', 'approve' or 'auto'"),
        (
            "[safety]\nmax_tilt_step_deg = nan",
            "line 2: safety.max_tilt_step_deg: should be a finite",
        ),
        ("[safety]\nmax_tilt_step_deg = -1", "greater than or equal to 0"),
        ("[safety]\nsettle_s = -1\nmin_reports = 0", "line 3: safety.min_reports"),
        ("safety = 3", "line 1: safety: should be a table"),
        ("[safety]\nmode = auto", "line 2: not valid TOML"),
        ('[safety]\nwindows = ["01:00-02:00"]', "line 2: safety.windows: needs a timezone"),
        ('[safety]\nwindows = ["at night"]', "is not a window"),
        ('[schedule]\ntimezone = "Berlin"', "line 2: schedule.timezone"),
        ('[schedule]\ncron = "0 25 * * *"', "bad hour"),
        ('[schedule]\ncron = "0 0 2 * * *"', "five fields"),
        ('[schedule]\ncron = "0 2 * * *"\nevery_s = 5', "not both"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=r"ccod\.toml") as raised:
        load(text)
    assert message in str(raised.value)


def test_a_missing_file_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml: no such settings file"):
        load_config(tmp_path / "none.toml")


def test_variables_override_single_keys(load, monkeypatch, tmp_path):
    monkeypatch.setenv("CCOD_SAFETY__MODE", "observe")
    monkeypatch.setenv("CCOD_SAFETY__WINDOWS", '["01:00-02:00"]')
    monkeypatch.setenv("CCOD_STATE_DIR", "elsewhere")
    monkeypatch.setenv("CCOD_SOURCE__PATH", "2024")
    monkeypatch.setenv("CCOD_NETCONF_PASSWORD", "not a setting")
    config = load('[safety]\nmode = "auto"\ntimezone = "UTC"\n[source]\nplugin = "csv"')
    assert (config.safety.mode, config.safety.windows) == ("observe", ("01:00-02:00",))
    assert (config.safety.timezone, config.state_dir) == ("UTC", tmp_path / "elsewhere")
    assert Registry.installed().chosen(config, "source")[1].path == tmp_path / "2024"


@pytest.mark.parametrize(
    "name", ["CCOD_SAFETY__MOD", "CCOD_SAFETY_MODE", "CCOD_SAFTY__MODE", "CCOD_SAFETY__SETTLE_S"]
)
def test_a_mistyped_variable_is_named(load, monkeypatch, name):
    monkeypatch.setenv(name, "observe")
    with pytest.raises(InputError, match=f"variable {name}: "):
        load("")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('plugin = "cvs"', 'line 2: source.plugin: "cvs" is not installed (did you mean "csv"?)'),
        ('plugin = "csv"\npth = "in"', "line 3: source.pth: unknown key; did you mean path?"),
        ("", "line 1: source.plugin: is required"),
    ],
)
def test_a_plugin_validates_its_own_keys(load, text, message):
    with pytest.raises(InputError) as raised:
        Registry.installed().chosen(load(f"[source]\n{text}"), "source")
    assert message in str(raised.value)


def test_the_manual_lists_every_key(load):
    manual, config = (Path(__file__).parents[2] / "docs/settings.md").read_text(), load("")
    for section in Config.model_fields.keys() - {
        "state_dir",
        "network",
        "source",
        "feeds",
        "actuator",
    }:
        table = manual.split(f"## {section}\n")[1].split("\n## ")[0]
        keys = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]+)", table, re.MULTILINE)))
        assert set(keys) == set(type(getattr(config, section)).model_fields)
