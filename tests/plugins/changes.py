"""Shorthand for the actuators' tests."""

import json

from hypothesis import strategies as st

from ccod.plugin_api import Change, ChangeSet, PluginContext
from ccod.radio.cells import BeamShape

SHAPES = (BeamShape(1, 10, 70), BeamShape(7, 6, 65))


def open_plugin(plugin, folder, settings, **context):
    checked = plugin.settings.model_validate(settings, context={"base_dir": folder})
    return plugin.open(checked, PluginContext(state_dir=folder / "state", **context))


def tilt(cells, new_deg, old_deg=6.0):
    """A change set from {cell id: new tilt}."""
    changes = [
        Change(cell_id, {"tilt_deg": value}, {"tilt_deg": old_deg})
        for cell_id, value in new_deg.items()
    ]
    return ChangeSet(cells=cells, round_number=1, changes=changes)


def reshape(cells, cell_id, v_deg, h_deg):
    old = {"tilt_deg": 6.0, "v_hpbw_deg": 10.0, "h_hpbw_deg": 70.0}
    new = {**old, "v_hpbw_deg": v_deg, "h_hpbw_deg": h_deg}
    return ChangeSet(cells=cells, round_number=1, changes=[Change(cell_id, new, old)])


def json_values(*words):
    """Any JSON document, as bytes, made mostly of the words that a parser looks for."""
    text = st.sampled_from(words) | st.text(max_size=3)
    values = st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | text,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
        max_leaves=8,
    )
    return values.map(lambda value: json.dumps(value).encode())
