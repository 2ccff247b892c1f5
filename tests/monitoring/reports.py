"""Reports with known contents."""

from dataclasses import replace

import numpy as np

from ccod.audit.finding import Finding
from ccod.models.evidence import Gain
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.radio.cell_load import CellLoad
from ccod.radio.objective import Objective
from ccod.radio.parameters import H_HPBW, TILT
from ccod.store.records import RoundRecord
from tests.builders import make_cells
from tests.monitoring.journals import make_users

ODD_ID = '</script><img src=x> & "$\\frac$"'


def make_report(cells=None, **fields):
    cells = cells or make_cells(ids=("C0", ODD_ID, "C2"))
    after = cells.settings.copy()
    after[0, TILT] -= 1.5
    after[1, [TILT, H_HPBW]] += 2, 30
    report = Report(
        title="A plan",
        summary="Two cells move.",
        cells=cells,
        settings_before=cells.settings,
        settings_after=after,
        before=View(make_users([-3, -1, 5, 9]), "predicted"),
        after=View(make_users([-3, 1, 1, 9]), "predicted"),
        gain=Gain(0.0123, 0.004),
        reasons={cells.ids[1]: "It overshoots <far>.", "C0": "It falls short."},
    )
    return replace(report, **fields)


def make_rounds():
    score = Objective().score(make_users([1, 2]))
    return [
        RoundRecord(number=1, started_s=0, outcome="changed", reason="Moved.", score=score),
        RoundRecord(number=2, started_s=60, outcome="failed", reason="No feed."),
        RoundRecord(number=3, started_s=120, outcome="rolled_back", reason="Harm.", score=score),
    ]


def make_finding(cell_ids, **fields):
    finding = Finding(
        kind="wrong_azimuth",
        cell_ids=cell_ids,
        severity="high",
        evidence="Its users lie 47° <clockwise>.",
        advice="Visit the site.",
        cost=0.02,
    )
    return replace(finding, **fields)


def make_city(count):
    """Sites 500 m apart, 20 to a row. Users west of x = 250 m get −10 dB, and the others 22 dB."""
    site = np.arange(count) // 3
    ids = ("C0", ODD_ID, *(f"C{row}" for row in range(2, count)))
    cells = make_cells(count, ids=ids, x_m=site % 20 * 500.0, y_m=site // 20 * 500.0)
    serving = np.arange(20_000) % count
    east_m, north_m = np.random.default_rng(1).uniform(-250, 250, (2, 20_000))
    x_m, y_m = cells.x_m[serving] + east_m, cells.y_m[serving] + north_m
    before = make_users(np.where(x_m < 250, -10, 22), count, x_m=x_m, y_m=y_m)
    after = replace(before, dl_sinr_db=before.dl_sinr_db + 3 * (serving < 6))
    load = np.full(count, 0.4)
    load[[3, 4, 5, 6]] = 0.93, 1, 0.09, np.nan
    hole = make_finding(("C5",), kind="weak_coverage", severity="unsure", place_m=(750.0, 0.0))
    return make_report(
        cells,
        before=View(before, "predicted"),
        after=View(after, "predicted"),
        measured=[View(before, "measured", "Now")],
        findings=[make_finding(("C4", ODD_ID)), hole, make_finding(("C4",), severity="low")],
        measured_load=CellLoad(load, 30 * (1 - load)),
        predicted_load=CellLoad(0.9 * load),
    )
