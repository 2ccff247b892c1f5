"""Every built-in source and actuator passes the checks that others' plugins are offered."""

import csv
import json
import sys
from contextlib import ExitStack
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from ccod.control.plugins.registry import Registry
from ccod.plugin_api.testing import check_actuator, check_source
from ccod.tables.writing import write_kpis, write_reports
from ccod_simulator.network import Reporting, World
from tests.builders import make_cells
from tests.plugins.ccod_3gpp import documents
from tests.plugins.ccod_3gpp import server as provmns
from tests.plugins.ccod_netconf import server as netconf

CELLS = make_cells(ids=("1-1", "1-2", "1-3"))
TENTHS = dict.fromkeys(CELLS.ids, 60)
EXAMPLE_SCRIPT = Path(__file__).parents[2] / "examples" / "antennas.py"

BUILT_IN = Registry()
for point in distribution("ccod").entry_points.select(group="ccod"):
    BUILT_IN.add(point.name, point.load())


def source_settings(name, inbox):
    drop, time_s = World(CELLS, 0).drop(50, 1), documents.NOON_S
    if name == "csv":
        reports = drop.reports(CELLS.settings, Reporting(), time_s=time_s)
        write_reports(CELLS, reports, inbox / "reports.csv")
    elif name == "kpi":
        write_kpis(CELLS, drop.kpis(CELLS.settings, Reporting(), time_s=time_s), inbox / "kpis.csv")
    elif name == "pm-xml":
        block = documents.pm_block(documents.bins(documents.SINR, 128), {"1-1": [1] * 128})
        documents.deliver(inbox / "pm.xml", documents.pm_file(block))
    elif name == "mro":
        lines = [f"1 0 46 24 NIL NIL 1 {pci} {20 * pci}" for pci in (1, 2)]
        content = documents.mro_file(documents.mro_object(1, *lines), node=1)
        documents.deliver(inbox / "mro.xml", content)
    return {"users": 50} if name == "simulator" else {}


@pytest.mark.parametrize("name", BUILT_IN.sources)
def test_source(name, tmp_path):
    settings = source_settings(name, tmp_path / "inbox")
    check_source(BUILT_IN.sources[name], settings, cells=CELLS, folder=tmp_path)


def carry_out_change_files(folder):
    """What the operator's system does for the file actuator."""
    tilts = dict.fromkeys(CELLS.ids, "6")
    for path in sorted(folder.glob("outbox/changes-*.csv")):
        rows = csv.DictReader(path.read_text().splitlines())
        tilts |= {row["cell_id"]: row["tilt_deg"] for row in rows}
    export = "cell_id,tilt_deg\n" + "".join(f"{key},{value}\n" for key, value in tilts.items())
    documents.deliver(folder / "current.csv", export)


def actuator_settings(name, folder, stack):
    if name == "netconf":
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        server = stack.enter_context(netconf.serving(scratch))
        server.load(TENTHS)
        return server.settings
    if name == "provmns":
        return stack.enter_context(provmns.serving(TENTHS)).settings
    if name == "command":
        antennas = {cell_id: {"tilt_deg": 6} for cell_id in CELLS.ids}
        (folder / "antennas.json").write_text(json.dumps(antennas))
        return {"command": [sys.executable, str(EXAMPLE_SCRIPT), "antennas.json"]}
    if name == "file":
        carry_out_change_files(folder)
    return {}


@pytest.mark.parametrize("name", BUILT_IN.actuators)
def test_actuator(name, tmp_path):
    def settle():
        if name == "file":
            carry_out_change_files(tmp_path)

    with ExitStack() as stack:
        settings = actuator_settings(name, tmp_path, stack)
        plugin = BUILT_IN.actuators[name]
        check_actuator(plugin, settings, cells=CELLS, folder=tmp_path, settle=settle)


def test_none_is_missed():
    assert BUILT_IN.sources.keys() == {"simulator", "csv", "kpi", "pm-xml", "mro"}
    assert BUILT_IN.actuators.keys() == {"simulator", "file", "netconf", "provmns", "command"}
