"""Export, read, plan, write, export and roll back, in the equipment's own units."""

import json
import sys
import time
from pathlib import Path

import pytest
from lxml import etree

from ccod.config.load import load_config
from ccod.control import orders
from ccod.control.tuner import Tuner
from ccod.daemon.preflight import check_all
from tests.plugins.ccod_3gpp.server import serving
from tests.plugins.closed_loop import HOUR_S, Network
from tests.tables.feeds import lines, save

OBJECTS = {
    "digitalTilt": "GNBDUFunction=1,NRSectorCarrier=1,CommonBeamformingFunction=1",
    "retTiltValue": "AntennaFunction=1",
    "electricalAntennaTilt": "vsDataEquipment=1,vsDataRetSubUnit=1",
}


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


def export_table(folder, header, tilts, age_s=60):
    rows = (f"{key},{tilt}" for key, tilt in tilts.items())
    save(folder / "current.csv", lines(f"cell_id,{header}", *rows), age_s=age_s)


def take_changes(folder, attribute):
    """What the operator's system finds in the outbox, in tenths of a degree."""
    [path] = (folder / "outbox").iterdir()
    content = path.read_bytes()
    path.unlink()
    if path.suffix == ".csv":
        rows = [line.split(",") for line in content.decode().splitlines()[1:]]
        return {row[0]: round(float(row[1]) * 10) for row in rows}
    sites = etree.fromstring(content).iterfind(".//{*}ManagedElement")
    return {site.get("id"): int(site.findtext(f".//{{*}}{attribute}")) for site in sites}


def errors_of_check(path):
    return " ".join(str(error) for it in check_all(load_config(path)) for error in it.errors)


@pytest.mark.parametrize(
    ("attribute", "dialect"),
    [
        ("digitalTilt", None),
        ("digitalTilt", "32.615"),
        ("retTiltValue", "32.616"),
        ("electricalAntennaTilt", "ericsson"),
    ],
)
def test_through_files_and_back(network, tmp_path, attribute, dialect):
    place = f"SubNetwork=R,ManagedElement={{cell_id}},{OBJECTS[attribute]}"
    bulk_cm = {"bulk_cm": {"object": place, "preset": attribute, "dialect": dialect}}
    path = network.configure({"plugin": "csv"}, {"plugin": "file", **(bulk_cm if dialect else {})})
    export_table(tmp_path, attribute, network.start, age_s=2 * HOUR_S)
    network.deliver_csv(network.reports(time.time() - 120))
    with Tuner(load_config(path)) as tuner:
        assert tuner.run_round().outcome == "changed"
        tilts = network.start | take_changes(tmp_path, attribute)
        assert 0 < max(abs(tilt - 30) for tilt in tilts.values()) <= 20

        export_table(tmp_path, "Tilt (deg)", tilts)
        assert "[actuator.units]" in errors_of_check(path)
        assert "another unit" in orders.rollback(tuner, "ana", None, "").reason

        export_table(tmp_path, attribute, tilts)
        assert not errors_of_check(path)
        assert orders.rollback(tuner, "ana", None, "").manual_changes == ()
        assert tilts | take_changes(tmp_path, attribute) == network.start


def test_through_provmns_and_back(network):
    with serving(network.start) as server:
        actuator = {"plugin": "provmns", **server.settings}
        unscaled = {"attributes": {"tilt_deg": {"name": "digitalTilt", "scale": 100}}}
        path = network.configure({"plugin": "csv"}, actuator | unscaled)
        assert "scale of tilt_deg under [actuator.attributes]" in errors_of_check(path)

        named = {"preset": "none", "attributes": {"tilt_deg": {"name": "digitalTilt"}}}
        path = network.configure({"plugin": "csv"}, actuator | named)
        network.deliver_csv(network.reports(time.time() - 120))
        with Tuner(load_config(path)) as tuner:
            tuner.run_round()
            assert 0 < max(abs(tilt - 30) for tilt in server.running().values()) <= 20
            orders.rollback(tuner, "ana", None, "")
        assert server.running() == network.start


def test_a_script_that_answers_in_tenths_fails_the_check(network, tmp_path):
    antennas = {key: {"tilt_deg": tilt} for key, tilt in network.start.items()}
    (tmp_path / "antennas.json").write_text(json.dumps(antennas))
    script = Path(__file__).parents[2] / "examples/antennas.py"
    actuator = {"plugin": "command", "command": [sys.executable, str(script), "antennas.json"]}
    errors = errors_of_check(network.configure({"plugin": "csv"}, actuator))
    assert "10 times the 3° in the cell table" in errors
    assert "must both give and take tilt_deg in deg" in errors
