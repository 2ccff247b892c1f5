import json
import sys

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import ccod_command
from ccod.plugin_api import InputError, PluginError, TransientError
from ccod_command.actuator import parse_answer
from tests.builders import make_cells
from tests.plugins.changes import json_values, open_plugin, tilt

(PLUGIN,) = ccod_command.ccod_actuators()
AWKWARD_ID = "$(touch made); 'a\""
CELLS = make_cells(2, ids=("007", AWKWARD_ID), labels={"site": ("01", "02")})


@pytest.fixture
def script(tmp_path):
    def opened(body, *arguments, **settings):
        (tmp_path / "script").write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "script").chmod(0o755)
        return open_plugin(PLUGIN, tmp_path, {"command": ["./script", *arguments]} | settings)

    return opened


def test_apply_sends_json_and_nothing_passes_through_a_shell(script, tmp_path):
    actuator = script('cat > request; printf %s "$1" > argument', AWKWARD_ID)
    actuator.apply(tilt(CELLS, {AWKWARD_ID: 8.0}))
    change = {"cell_id": AWKWARD_ID, "labels": {"site": "02"}, "tilt_deg": 8}
    assert json.loads((tmp_path / "request").read_text()) == {
        "version": 1,
        "action": "apply",
        "round": 1,
        "changes": [change | {"previous": {"tilt_deg": 6}}],
    }
    assert (tmp_path / "argument").read_text() == AWKWARD_ID
    assert not (tmp_path / "made").exists()


def test_read_keeps_what_is_known_about_our_cells(script, tmp_path):
    cells = [
        {"cell_id": "007", "tilt_deg": 4, "v_hpbw_deg": None},
        {"cell_id": "7", "tilt_deg": 9},
    ]
    (tmp_path / "answer").write_text(json.dumps({"cells": cells, "as_of_s": 100}))
    live = script("cat > request; cat answer").read(CELLS)
    assert (live.values, live.as_of_s) == ({"007": {"tilt_deg": 4}}, 100)
    request = json.loads((tmp_path / "request").read_text())
    assert request["action"] == "read"
    assert request["cells"][0] == {"cell_id": "007", "labels": {"site": "01"}}


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("Welcome!", "standard output: Invalid JSON"),
        ('{"cells": [{"cell_id": 7}]}', "cells.0.cell_id: Input should be a valid string"),
        ('{"cells": [{"cell_id": "007", "tilt": 1}]}', "cells.0.tilt: Extra inputs"),
        ('{"cells": [{"cell_id": "007", "tilt_deg": NaN}]}', "finite number"),
        (
            '{"cells": [{"cell_id": "007", "tilt_deg": 1}, {"cell_id": "007", "tilt_deg": 2}]}',
            "two sets of values for cell 007",
        ),
    ],
)
def test_a_bad_answer_is_refused_with_its_place(printed, cause):
    with pytest.raises(PluginError, match=cause):
        parse_answer(printed.encode(), CELLS)


@given(st.binary() | json_values("cells", "cell_id", "007", "tilt_deg", "as_of_s"))
def test_any_answer_gives_settings_or_a_clear_error(printed):
    try:
        assert parse_answer(printed, CELLS).values.keys() <= set(CELLS.ids)
    except PluginError as error:
        assert "the script" in str(error)


@pytest.mark.parametrize(
    ("ending", "kind", "cause"),
    [
        ("exit 1", PluginError, "exited with code 1: no luck"),
        ("exit 75", TransientError, "exited with code 75: no luck"),
        ("kill -9 $$", PluginError, "died of signal 9"),
    ],
)
def test_only_exit_code_75_asks_for_a_retry(script, ending, kind, cause):
    with pytest.raises(PluginError, match=cause) as caught:
        script(f"echo no luck >&2; {ending}").apply(tilt(CELLS, {"007": 7}))
    assert type(caught.value) is kind


def test_a_secret_reaches_the_script_but_not_the_error(script, tmp_path):
    (tmp_path / "password").write_text("hunter2\n")
    body = 'echo "$OSS_PASSWORD" | tee got >&2; exit 1'
    with pytest.raises(PluginError, match=r"code 1: \*\*\*$"):
        script(body, secrets={"OSS_PASSWORD": {"file": "password"}}).read(CELLS)
    assert (tmp_path / "got").read_text() == "hunter2\n"


def test_a_hung_write_is_stopped_with_its_children_and_not_retried(script, tmp_path):
    actuator = script("(trap '' TERM; exec sleep 600) & echo $! > child; wait", timeout_s=1)
    with pytest.raises(PluginError, match="stopped after 1 s") as caught:
        actuator.apply(tilt(CELLS, {"007": 7}))
    assert not isinstance(caught.value, TransientError)
    for _ in range(3000):
        try:
            child = psutil.Process(int((tmp_path / "child").read_text()))
            if child.status() == psutil.STATUS_ZOMBIE:
                return
            child.wait(0.01)
        except psutil.NoSuchProcess:
            return
        except psutil.TimeoutExpired:
            continue
    pytest.fail("the script's child is still running")


def test_a_hung_read_may_be_retried(script):
    with pytest.raises(TransientError, match="stopped after"):
        script("sleep 600", timeout_s=0.1).read(CELLS)


def test_endless_output_is_cut_off(script, monkeypatch):
    monkeypatch.setattr("ccod_command.script._MAX_OUTPUT_BYTES", 2**20)
    with pytest.raises(PluginError, match="printed more than 1 MiB"):
        script("yes").read(CELLS)


def test_a_missing_program_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot run \./absent in .*: No such file"):
        open_plugin(PLUGIN, tmp_path, {"command": ["./absent"]}).read(CELLS)


def test_a_command_line_in_one_string_is_refused():
    with pytest.raises(ValidationError, match="no shell is used"):
        PLUGIN.settings.model_validate({"command": f"{sys.executable} script.py"})
