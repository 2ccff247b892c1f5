import gzip
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ccod.plugin_api import NO_CELL
from ccod.tables.geography import to_degrees
from ccod.tables.writing import write_cells
from tests.plugins.ccod_3gpp.documents import (
    RSRP,
    SINR,
    bins,
    deliver,
    mro_file,
    mro_object,
    pm_block,
    pm_file,
)
from tests.plugins.ccod_3gpp.server import Fault, serving
from tests.plugins.closed_loop import Network

ORIGIN_DEG = (30.0, 120.0)


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@pytest.fixture
def server(network):
    with serving(network.start) as server:
        yield server


def run(network, server, source, count, deliver_reports):
    path = network.configure(source, {"plugin": "provmns", "timeout_s": 1, **server.settings})
    return network.rounds(path, count, server.running, deliver_reports)


def test_tuning_through_provmns_outlasts_each_kind_of_fault(network, server, monkeypatch):
    monkeypatch.setattr("ccod_3gpp.provmns.sleep", lambda seconds: None)
    rounds = run(network, server, {"plugin": "csv"}, 6, network.deliver_csv)

    def next_round(**faults):
        server.faults |= faults
        record = next(rounds)
        assert not any(server.faults.values())
        assert record.manual_changes == ()
        return record

    refused = next_round(PATCH=[Fault(401)])
    assert (refused.outcome, server.running()) == ("failed", network.start)
    assert "401 Unauthorized" in refused.reason

    busy = next_round(GET=[Fault(503)], PATCH=[Fault(409), Fault(429)])
    assert busy.outcome == "changed", busy.reason

    shaky = next_round(PATCH=[None, Fault(500), Fault(None, carried_out=True)])
    assert shaky.outcome == "changed", shaky.reason

    half_done = next_round(PATCH=[None] + [Fault(502)] * 4)
    assert half_done.outcome == "failed"
    assert "part of the change may be in force" in half_done.reason

    assert [next_round().outcome, next_round().outcome].count("changed") >= 1
    network.assert_improved_within_limits()


def test_an_ok_that_changed_nothing_fails_the_round(network, server):
    server.faults["PATCH"] = [Fault(204)] * len(network.cells)
    (record,) = run(network, server, {"plugin": "csv"}, 1, network.deliver_csv)
    assert record.outcome == "failed"
    assert "the read-back does not show it" in record.reason


def test_a_closed_loop_from_pm_files(network, server):
    def histogram(index, count):
        return np.bincount(np.floor(index).clip(0, count - 1).astype(int), minlength=count).tolist()

    def deliver_pm(reports):
        objects = {}
        for row, cell_id in enumerate(network.cells.ids):
            own = reports.take(reports.serving == row)
            objects[f"GNBDUFunction=1,NRCellDU={cell_id}"] = [
                *histogram(2 * (own.dl_sinr_db + 23) + 1, 128),
                *histogram(2 * (own.ul_sinr_db + 23) + 1, 128),
                *histogram(own.rsrp_dbm[:, 0] + 157, 127),
            ]
        counters = bins(SINR, 128) + bins("UL.SINR.Bin", 128) + bins(RSRP, 127)
        end = datetime.fromtimestamp(reports.time_s[0], UTC).isoformat()
        content = pm_file(pm_block(counters, objects, end=end), dialect="28.532")
        deliver(network.inbox / f"A{len(network.history)}.xml", content)

    source = {"plugin": "pm-xml", "ul_sinr": {"counter": "UL.SINR.Bin"}}
    records = list(run(network, server, source, 5, deliver_pm))
    assert [(record.reports, record.model) for record in records[:1]] == [(2000, "cell")]
    assert "failed" not in [record.outcome for record in records]
    network.assert_improved_within_limits()


def test_a_closed_loop_from_mro_files(network, server):
    cells = replace(network.cells, origin_deg=ORIGIN_DEG)
    write_cells(cells, network.folder / "cells.csv")

    def deliver_mro(reports):
        lat, lon = to_degrees(ORIGIN_DEG, reports.x_m, reports.y_m)
        rsrp = np.nan_to_num(reports.rsrp_dbm + 141).clip(0, 97).astype(int)
        sinr = (reports.ul_sinr_db + 11).clip(0, 36).astype(int)
        time = datetime.fromtimestamp(reports.time_s[0] + 8 * 3600, UTC).strftime("%FT%T.000")
        by_node = {}
        for at, (serving_row, *others) in enumerate(reports.cell.tolist()):
            node, local_id = cells.ids[serving_row].split("-")
            own = f"300 {cells.pci[serving_row]} {rsrp[at, 0]} {sinr[at]} {lon[at]:f} {lat[at]:f}"
            lines = [
                f"{own} 300 {cells.pci[row]} {rsrp[at, rank]}"
                for rank, row in enumerate(others, 1)
                if row != NO_CELL
            ] or [f"{own} NIL NIL NIL"]
            by_node.setdefault(node, []).append(mro_object(local_id, *lines, time=time, user=at))
        for node, objects in by_node.items():
            content = gzip.compress(mro_file(*objects, node=node).encode(), 1)
            deliver(network.inbox / f"MRO_{node}_{len(network.history)}.xml.gz", content)

    source = {"plugin": "mro", "timezone": "Asia/Shanghai"}
    records = list(run(network, server, source, 3, deliver_mro))
    assert (records[0].reports, records[0].dropped, records[0].model) == (2000, {}, "link")
    assert "failed" not in [record.outcome for record in records]
    network.assert_improved_within_limits()
