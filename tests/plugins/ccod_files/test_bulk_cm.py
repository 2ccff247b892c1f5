"""Bulk CM's dialects, and its read-back."""

import gzip

import pytest
from lxml import etree
from pydantic import ValidationError

from ccod.plugin_api import Change, ChangeSet, InputError, TransientError
from ccod_files import ccod_actuators
from tests.builders import make_cells
from tests.plugins.changes import open_plugin, tilt
from tests.tables.feeds import lines, save

CELLS = make_cells(2)
CELLS.lower[:, 1:] = CELLS.upper[:, 1:] = CELLS.settings[:, 1:]
SITES = "SubNetwork=R,ManagedElement={cell_id},"
ERICSSON = {"object": "MeContext={cell_id},vsDataRetSubUnit=1", "preset": "electricalAntennaTilt"}


def actuator(folder, bulk_cm, **settings):
    return open_plugin(ccod_actuators()[0], folder, {"bulk_cm": bulk_cm, **settings})


def export(*sites):
    units = "".join(
        f"""<xn:MeContext id="{site}"><xn:VsDataContainer id="1"><xn:attributes>
        <xn:vsDataType>vsDataRetSubUnit</xn:vsDataType><es:vsDataRetSubUnit>
        <es:limits><es:electricalAntennaTilt>99</es:electricalAntennaTilt></es:limits>
        <es:electricalAntennaTilt>{value}</es:electricalAntennaTilt>
        </es:vsDataRetSubUnit></xn:attributes></xn:VsDataContainer></xn:MeContext>"""
        for site, value in sites
    )
    return f"""<?xml version="1.0"?><!-- export --><bulkCmConfigDataFile xmlns="configData.xsd"
        xmlns:xn="genericNrm.xsd" xmlns:es="EricssonSpecificAttributes.17.28.xsd">
        <configData dnPrefix="SubNetwork=Top"><xn:SubNetwork id="R">{units}</xn:SubNetwork>
        </configData></bulkCmConfigDataFile>"""


@pytest.mark.parametrize(
    ("dialect", "preset", "place", "endings"),
    [
        ("32.615", "retTiltValue", "AntennaFunction=1", "32.615#configData 32.625#genericNrm"),
        (
            *("32.616", "retTiltValue", "AntennaFunction=1"),
            "32.616#configData 28.623#genericNrm 28.663#genericRanNrm",
        ),
        (
            *("32.616", "digitalTilt", "GNBDUFunction=1,CommonBeamformingFunction=1"),
            "32.616#configData 28.623#genericNrm 28.541#nrNrm",
        ),
        (
            *("ericsson", "electricalAntennaTilt", "vsDataEquipment=1,vsDataRetSubUnit=1"),
            "configData.xsd genericNrm.xsd EricssonSpecificAttributes.xsd",
        ),
    ],
)
def test_each_dialect_is_written_and_read(tmp_path, dialect, preset, place, endings):
    bulk_cm = {"dialect": dialect, "preset": preset, "object": SITES + place}
    actuator(tmp_path, bulk_cm).apply(tilt(CELLS, {"C0": 7.5, "C1": 4}))
    root = etree.parse(tmp_path / "outbox/changes-000001.xml").getroot()
    used = {etree.QName(element).namespace.rpartition("/")[2] for element in root.iter()}
    assert used == set(endings.split())
    [top] = root.find("{*}configData")
    assert [site.get("id") for site in top] == ["C0", "C1"]
    save(tmp_path / "live.xml", etree.tostring(root))
    live = actuator(tmp_path, bulk_cm, readback="live.xml").read(CELLS)
    assert live.values == {"C0": {"tilt_deg": 7.5}, "C1": {"tilt_deg": 4}}


def test_several_sites_need_a_subnetwork(tmp_path):
    with pytest.raises(InputError, match="need one SubNetwork"):
        actuator(tmp_path, ERICSSON | {"dialect": "ericsson"}).read(CELLS)


@pytest.mark.parametrize("parents", ["", "SubNetwork=Top,SubNetwork=R,"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_export_holds_more_than_is_asked_for(tmp_path, parents, pack):
    save(tmp_path / "current.csv", pack(export(("X", "?"), ("C0", 45), ("C1", "")).encode()))
    bulk_cm = ERICSSON | {"object": parents + ERICSSON["object"]}
    assert actuator(tmp_path, bulk_cm).read(CELLS).values == {"C0": {"tilt_deg": 4.5}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (export(("C0", 45), ("C0", 50)), "there twice, as 45 and 50"),
        (export(("C0", 4.5)), "not a whole number"),
        (export(("X", 45)), "none of the cells' attributes was found"),
        (export(("C0", 45))[:-30], "cut off"),
        ("<html/>", "no Bulk CM file"),
        (lines("cell_id,digitalTilt", "C0,0"), "changes are written to electricalAntennaTilt"),
    ],
    ids=range(6),
)
def test_a_bad_export_is_refused(tmp_path, content, cause):
    save(tmp_path / "current.csv", content)
    with pytest.raises(InputError, match=cause):
        actuator(tmp_path, ERICSSON).read(CELLS)


def test_half_an_export_is_waited_for(tmp_path):
    save(tmp_path / "current.csv", export(("C0", 45))[:-30], age_s=5)
    with pytest.raises(TransientError, match="still being written"):
        actuator(tmp_path, ERICSSON).read(CELLS)


@pytest.mark.parametrize(
    "attribute", [{"name": "retTiltValue"}, {"name": "angle", "scale": 10}], ids=str
)
def test_a_table_is_read_by_the_attribute_that_is_written(tmp_path, attribute):
    save(tmp_path / "current.csv", lines(f"cell_id,digitalTilt,{attribute['name']}", "C0,0,45"))
    bulk_cm = {"object": "Ret={cell_id}", "attributes": {"tilt_deg": attribute}}
    assert actuator(tmp_path, bulk_cm).read(CELLS).values == {"C0": {"tilt_deg": 4.5}}


def test_a_power_in_milliwatts(tmp_path):
    attributes = {"tx_power_dbm": {"name": "configuredMaxTxPower"}}
    bulk_cm = {"object": "Carrier={cell_id}", "attributes": attributes}
    change = Change("C0", {"tx_power_dbm": 44}, {"tx_power_dbm": 43})
    actuator(tmp_path, bulk_cm).apply(ChangeSet(cells=CELLS, round_number=1, changes=[change]))
    written = (tmp_path / "outbox/changes-000001.xml").read_bytes()
    assert b">25119<" in written
    save(tmp_path / "current.csv", written)
    live = actuator(tmp_path, bulk_cm).read(CELLS)
    assert live.values["C0"] == {"tx_power_dbm": pytest.approx(44, abs=1e-3)}


def test_an_attribute_of_another_quantity_is_refused(tmp_path):
    attributes = {"tx_power_dbm": {"name": "ReferenceSignalPwr"}}
    with pytest.raises(ValidationError, match="holds rs_power_dbm, not tx_power_dbm"):
        actuator(tmp_path, {"object": "Cell={cell_id}", "attributes": attributes})
