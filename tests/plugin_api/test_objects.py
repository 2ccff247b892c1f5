import numpy as np
import pytest
from pydantic import ValidationError

from ccod.plugin_api import InputError, PluginError
from ccod.plugin_api._objects import ObjectMap, ObjectSettings
from tests.builders import make_cells
from tests.plugins.changes import SHAPES, reshape, tilt

CELLS = make_cells(labels={"Site ID": ("01", "01", "")}, beam_shapes={"C0": SHAPES})
OBJECT = "Node={site_id}, Antenna=ret-{cell_id}"


def mapped(cells=CELLS, **settings):
    return ObjectMap(ObjectSettings.model_validate({"object": OBJECT} | settings), cells, "oss")


def test_objects_come_from_the_cell_table_and_an_empty_field_leaves_a_cell_out():
    assert [str(leaf) for leaf in mapped().leaves] == [
        "digitalTilt of Node=01,Antenna=ret-C0",
        "coverageShape of Node=01,Antenna=ret-C0",
        "digitalTilt of Node=01,Antenna=ret-C1",
    ]


def test_a_beam_shape_that_the_table_does_not_list_is_left_out():
    objects = mapped()
    live = objects.live_settings(dict(zip(objects.leaves, (-33, 99, 0), strict=True)))
    assert live.values == {"C0": {"tilt_deg": -3.3}, "C1": {"tilt_deg": 0}}


def test_a_vendors_attributes_replace_the_presets():
    attributes = {
        "tilt_deg": {"name": "uptilt", "scale": -100},
        "h_hpbw_deg": {"name": "beamHorizWidth", "scale": 10, "object": "Beam={cell_id}"},
    }
    objects = mapped(attributes=attributes)
    (width,) = objects.writes(reshape(CELLS, "C0", 10, 65).changes)
    assert (str(width.leaf), width.old, width.new) == ("beamHorizWidth of Beam=C0", 700, 650)
    (down,) = objects.writes(tilt(CELLS, {"C1": 7.1}).changes)
    assert (down.old, down.new) == (-600, -710)
    assert "coverageShape" not in {leaf.name for leaf in objects.leaves}


@pytest.mark.parametrize(
    ("preset", "change_set", "cause"),
    [
        ("retTiltValue", tilt(CELLS, {"C0": -1}), "retTiltValue cannot go below 0"),
        ("retTiltValue", reshape(CELLS, "C0", 6, 65), "no attribute .* v_hpbw_deg"),
        ("digitalTilt", tilt(CELLS, {"C0": 90.1}), "cannot go above 900"),
        ("digitalTilt", tilt(CELLS, {"C0": 7.25}), "steps of 0.1"),
        ("digitalTilt", tilt(CELLS, {"C2": 7}), "no attribute .* tilt_deg"),
        ("digitalTilt", reshape(CELLS, "C0", 6, 70), "no beam shape of 6° by 70°"),
        ("digitalTilt", reshape(CELLS, "C1", 6, 65), "no attribute"),
    ],
)
def test_what_cannot_be_written_is_refused(preset, change_set, cause):
    with pytest.raises(PluginError, match=cause):
        mapped(preset=preset).writes(change_set.changes)


def test_cells_share_an_object_only_if_they_share_an_antenna():
    with pytest.raises(InputError, match="C0 and C1 both map to digitalTilt of Node=01"):
        mapped(object="Node={site_id}")
    together = make_cells(2, antenna=np.array([0, 0]))
    objects = mapped(together, object="Node=1")
    assert len(objects.writes(tilt(together, {"C0": 7, "C1": 7}).changes)) == 1
    with pytest.raises(PluginError, match="different values"):
        objects.writes(tilt(together, {"C0": 7, "C1": 8}).changes)


def test_a_resolution_finer_than_the_attribute_is_found_before_any_change():
    with pytest.raises(InputError, match=r"steps of 0\.1, but tilt takes steps of 1"):
        mapped(attributes={"tilt_deg": {"name": "tilt"}})


def test_template_faults_name_the_cause():
    with pytest.raises(InputError, match=r"\{enb\}.* may use Site ID, cell_id"):
        mapped(object="Node={enb}")
    with pytest.raises(InputError, match="control character"):
        mapped(make_cells(1, ids=("a\x00",)), object="Node={cell_id}")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"object": "{cell_id}"}, "must read Class=id"),
        ({"object": "Node={cell_id"}, "brace"),
        ({"preset": "none"}, "at least one entry"),
        ({"attributes": {"tilt_deg": {"name": "a b"}}}, "pattern"),
        ({"attributes": {"tilt_deg": {"name": "a", "scale": 0}}}, "cannot be 0"),
        ({"attributes": {"beam_shape": {"name": "a"}, "v_hpbw_deg": {"name": "b"}}}, "not both"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        mapped(**settings)
