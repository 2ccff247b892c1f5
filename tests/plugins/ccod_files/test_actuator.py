from dataclasses import replace

import pytest
from lxml import etree

from ccod.plugin_api import InputError, PluginError, TransientError
from ccod_files import ccod_actuators
from tests.builders import make_cells
from tests.plugins.changes import SHAPES, open_plugin, reshape, tilt
from tests.tables.feeds import lines, save

CELLS = make_cells(3, ids=("007", "=A1", "a,<b>"), labels={"site": ("1", "1", "2")})


def actuator(folder, **settings):
    return open_plugin(ccod_actuators()[0], folder, settings)


def test_changes_are_absolute_values_and_ids_stay_text(tmp_path):
    actuator(tmp_path).apply(reshape(CELLS, "007", 6.0, 65.0))
    actuator(tmp_path).apply(
        replace(tilt(CELLS, {"=A1": 0.1 + 0.2, "a,<b>": 10.0}), round_number=12)
    )
    header = "cell_id,tilt_deg,v_hpbw_deg,h_hpbw_deg"
    assert {path.name: path.read_text() for path in (tmp_path / "outbox").iterdir()} == {
        "changes-000001.csv": lines(header, "007,6,6,65"),
        "changes-000012.csv": lines(header, "'=A1,0.3,,", '"a,<b>",10,,'),
    }
    live = actuator(tmp_path, readback="outbox/changes-000012.csv").read(CELLS)
    assert live.values == {"=A1": {"tilt_deg": 0.3}, "a,<b>": {"tilt_deg": 10}}


@pytest.mark.parametrize("settings", [{}, {"bulk_cm": {"object": "Antenna={cell_id}"}}])
def test_a_change_file_is_never_replaced(tmp_path, settings):
    def apply(tilt_deg, now_s):
        opened = open_plugin(ccod_actuators()[0], tmp_path, settings, now_s=lambda: now_s)
        opened.apply(tilt(CELLS, {"007": tilt_deg}))

    apply(8, now_s=0)
    [path] = (tmp_path / "outbox").iterdir()
    written = path.read_bytes()
    apply(8, now_s=100)
    with pytest.raises(PluginError, match="already holds other changes"):
        apply(7, now_s=100)
    assert path.read_bytes() == written


def test_the_export_is_dated_by_its_file_and_may_hold_other_cells(tmp_path):
    rows = ("Cell Name;E-Tilt;RS Power", "007;7,5;15", "other;broken;", "=A1;N/A;")
    path = save(tmp_path / "current.csv", lines(*rows))
    live = actuator(tmp_path).read(CELLS)
    assert live.values == {"007": {"tilt_deg": 7.5, "tx_power_dbm": pytest.approx(42.78, abs=0.01)}}
    assert live.as_of_s == path.stat().st_mtime


def test_without_an_export_the_table_stands_until_a_change_is_written(tmp_path):
    live = actuator(tmp_path).read(CELLS)
    assert (live.values["007"]["tilt_deg"], live.as_of_s) == (6, 0)
    assert list(tmp_path.iterdir()) == []
    actuator(tmp_path).apply(tilt(CELLS, {"007": 8}))
    (tmp_path / "outbox/changes-000001.csv").unlink()
    with pytest.raises(PluginError, match=r"current\.csv does not exist"):
        actuator(tmp_path).read(CELLS)


@pytest.mark.parametrize("content", ["", "cell_id,tilt_deg\n007,6\n=A", "cell_id,tilt_deg\n007,1"])
def test_half_an_export_is_not_believed(tmp_path, content):
    save(tmp_path / "current.csv", content, age_s=5)
    with pytest.raises(TransientError, match="still being written"):
        actuator(tmp_path).read(CELLS)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (("cell_id,tilt_deg", "007,6", "007,8"), "line 3: cell '007' is already on line 2"),
        (("cell_id,tilt_deg", "7,6"), "no cell '7'; it has '007'"),
        (("cell_id,angle", "007,6"), "no column for tilt_deg"),
    ],
)
def test_a_bad_export_is_refused(tmp_path, rows, cause):
    save(tmp_path / "current.csv", lines(*rows))
    with pytest.raises(InputError, match=cause):
        actuator(tmp_path).read(CELLS)


def written_xml(folder, change_set, **bulk_cm):
    actuator(folder, bulk_cm=bulk_cm).apply(change_set)
    return etree.parse(folder / "outbox/changes-000001.xml").getroot()


def test_bulk_cm_updates_a_vendors_objects(tmp_path):
    root = written_xml(
        tmp_path,
        tilt(CELLS, {"007": 7.5, "=A1": 4, "a,<b>": 8}),
        object="SubNetwork=R,MeContext={site},vsDataRetSubUnit={cell_id}",
        preset="none",
        attributes={"tilt_deg": {"name": "electricalAntennaTilt", "scale": 10}},
    )
    assert [etree.QName(part).localname for part in (root, *root)] == [
        *("bulkCmConfigDataFile", "fileHeader", "configData", "fileFooter")
    ]
    assert len(root.findall("{*}configData/{*}SubNetwork/{*}MeContext")) == 2
    value = "{*}attributes/{*}vsDataRetSubUnit/{*}electricalAntennaTilt"
    assert [
        (
            etree.QName(unit).localname,
            unit.getparent().get("id"),
            unit.get("id"),
            unit.findtext(value),
        )
        for unit in root.iterfind(".//*[@modifier='update']")
    ] == [
        ("VsDataContainer", "1", "007", "75"),
        ("VsDataContainer", "1", "=A1", "40"),
        ("VsDataContainer", "2", "a,<b>", "80"),
    ]


def test_bulk_cm_sets_a_beam_shape_in_its_own_namespace(tmp_path):
    change_set = reshape(replace(CELLS, beam_shapes={"007": SHAPES}), "007", 6, 65)
    root = written_xml(
        tmp_path, change_set, object="Beams={cell_id}", namespaces={"Beams": "urn:nr"}
    )
    [attribute] = root.find(".//{urn:nr}Beams/{urn:nr}attributes")
    assert (attribute.tag, attribute.text) == ("{urn:nr}coverageShape", "7")


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("MeContext={node}", "no such column"),
        ("Antenna={cell_id}-{unit}", "cell =A1 has an empty column"),
        ("Antenna={cell_id}", "lets v_hpbw_deg of cell 007 change"),
    ],
)
def test_bulk_cm_settings_are_checked_before_any_change(tmp_path, template, cause):
    cells = replace(CELLS, labels={"unit": ("1", "", "2")})
    with pytest.raises(InputError, match=cause):
        actuator(tmp_path, bulk_cm={"object": template}).read(cells)
