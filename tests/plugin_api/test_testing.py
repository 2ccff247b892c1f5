"""The contract checks can fail: each of these plugins breaks one rule."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import BaseModel

from ccod.plugin_api import (
    ActuatorPlugin,
    Feed,
    LiveSettings,
    PluginSettings,
    SourcePlugin,
    SourceSettings,
)
from ccod.plugin_api.testing import check_actuator, check_source
from tests.builders import make_cells, make_reports

CELLS = make_cells()
SOUND = make_reports([[0, 1, 2]], [[-80, -70, -90]])


class Source:
    def __init__(self, data=SOUND, consumed=("a",), heeds_seen=True, deletes=False):
        self.data, self.consumed, self.heeds_seen, self.deletes = (
            data,
            consumed,
            heeds_seen,
            deletes,
        )

    def collect(self, request):
        if self.heeds_seen and request.seen:
            return Feed()
        feed = Feed(data=self.data, consumed=self.consumed)
        self.data = None if self.deletes else self.data
        return feed


def source_plugin(source):
    return SourcePlugin(name="s", summary="A", settings=SourceSettings, open=lambda *_: source)


@pytest.mark.parametrize(
    ("source", "rule"),
    [
        (Source(None), "no data"),
        (Source(consumed=()), "name what it consumed"),
        (Source(deletes=True), "must lose nothing"),
        (Source(heeds_seen=False), "must not be given again"),
        (Source(make_reports([[3]], [[-80]])), "rows of the cell table"),
        (Source(make_reports([[0]], [[46]])), "in dBm"),
        (Source(make_reports([[0, -1]], [[-80, -90]])), "go together"),
        (Source(make_reports([[0, 1, 2]], [[-80, -99, -90]])), "falling RSRP"),
        (Source(make_reports([[0, 0]], [[-80, -90]])), "each cell once"),
        (Source(replace(SOUND, time_s=np.zeros(1, np.float32))), "float64"),
        (Source(replace(SOUND, x_m=np.zeros(2))), "x_m must be an array with one entry"),
    ],
)
def test_a_faulty_source_fails(tmp_path, source, rule):
    with pytest.raises(AssertionError, match=rule):
        check_source(source_plugin(source), {}, cells=CELLS, folder=tmp_path)


def test_lax_settings_and_a_busy_opening_fail(tmp_path):
    def open_and_create(settings, context):
        context.state_dir.mkdir()

    class Lax(BaseModel):
        pass

    sound = source_plugin(Source())
    assert check_source(sound, {}, cells=CELLS, folder=tmp_path).data is SOUND
    with pytest.raises(AssertionError, match="refuse a key"):
        check_source(replace(sound, settings=Lax), {}, cells=CELLS, folder=tmp_path)
    with pytest.raises(AssertionError, match="opening must create and change nothing"):
        check_source(replace(sound, open=open_and_create), {}, cells=CELLS, folder=tmp_path)


class Actuator:
    def __init__(self, write, name="tilt_deg"):
        self.tilts, self.write, self.name = dict.fromkeys(CELLS.ids, 6.0), write, name

    def read(self, cells):
        return LiveSettings(values={key: {self.name: tilt} for key, tilt in self.tilts.items()})

    def apply(self, change_set):
        for change in change_set.changes:
            new, old = change.values["tilt_deg"], change.previous["tilt_deg"]
            self.tilts |= self.write(self.tilts, change.cell_id, new, old)


def absolute(tilts, key, new, old):
    return {key: new}


def check(opener, folder):
    plugin = ActuatorPlugin(name="a", summary="A", settings=PluginSettings, open=opener)
    check_actuator(plugin, {}, cells=CELLS, folder=folder)


@pytest.mark.parametrize(
    ("actuator", "rule"),
    [
        (Actuator(lambda tilts, key, new, old: {}), "must show the new values"),
        (Actuator(lambda tilts, key, new, old: dict.fromkeys(tilts, new)), "no other change"),
        (Actuator(lambda tilts, key, new, old: {key: tilts[key] + new - old}), "are absolute"),
        (Actuator(absolute, name="tilt"), "among PARAMETERS"),
    ],
)
def test_a_faulty_actuator_fails(tmp_path, actuator, rule):
    with pytest.raises(AssertionError, match=rule):
        check(lambda *_: actuator, tmp_path)


def test_an_actuator_must_remember_and_is_left_as_it_was_found(tmp_path):
    with pytest.raises(AssertionError, match="outlast a restart"):
        check(lambda *_: Actuator(absolute), tmp_path)
    sound = Actuator(absolute)
    check(lambda *_: sound, tmp_path)
    assert set(sound.tilts.values()) == {6.0}
