"""What is released can never break: a name or a field may be added here, and never removed."""

from dataclasses import fields

from ccod import plugin_api
from ccod.plugin_api import testing

FIELDS = {
    "ActuatorPlugin": "name summary settings open",
    "Change": "cell_id values previous",
    "ChangeSet": "cells round_number changes",
    "Feed": "data consumed dropped problems notes",
    "FeedRequest": "cells seen since_s max_reports_per_cell",
    "Handovers": "time_s period_s cell target count",
    "Kpis": "time_s period_s cell samples dl_sinr_db dl_outage ul_sinr_db ul_outage rsrp_dbm",
    "LiveSettings": "values as_of_s",
    "PluginContext": "state_dir bandwidth_mhz threshold_db now_s",
    "Reports": "time_s user x_m y_m weight dl_sinr_db ul_sinr_db cell rsrp_dbm",
    "SourcePlugin": "name summary settings open",
}
OTHER_NAMES = {
    *("NO_CELL", "PARAMETERS", "Actuator", "Source", "Cells", "hookimpl"),
    *("InputError", "PluginError", "TransientError"),
    *("PluginSettings", "SourceSettings", "SettingsPath"),
}


def test_the_public_names():
    assert set(plugin_api.__all__) == FIELDS.keys() | OTHER_NAMES
    assert set(testing.__all__) == {"check_actuator", "check_source", "read_cells"}
    for module in (plugin_api, testing):
        assert all(hasattr(module, name) for name in module.__all__)


def test_the_fields_that_plugins_fill_and_read():
    for name, released in FIELDS.items():
        assert set(released.split()) <= {field.name for field in fields(getattr(plugin_api, name))}


def test_the_constants():
    assert plugin_api.NO_CELL == -1
    assert plugin_api.PARAMETERS[:4] == ("tilt_deg", "v_hpbw_deg", "h_hpbw_deg", "tx_power_dbm")
