"""A settings file and a journal with known contents."""

import time
from dataclasses import replace

import numpy as np

from ccod.config.load import load_config
from ccod.radio.objective import LinkScore, Score, Users
from ccod.radio.parameters import POWER, TILT, Change
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import ChangeRecord, Proposal, RoundRecord
from ccod.store.snapshots import CellFigures, Network, UserSample
from tests.builders import make_cells

ODD_ID = 'Süd "1"\\\n<b>'
IDS = ("C0", ODD_ID, "C2")
BASELINE = Score(0.2, LinkScore(0.3, 0.4, -4.0, 5.0), None)
LATEST = Score(0.25, LinkScore(0.1, 0.5, -2.0, 7.0), None)
MADE = Change("C0", {"tilt_deg": 8.0}, {"tilt_deg": 6.0})
PROPOSED = Change("C2", {"tilt_deg": 4.5}, {"tilt_deg": 6.0})


def make_config(folder, **overrides):
    path = folder / "my settings.toml"
    path.write_text('[network]\ncells = "cells.csv"\n[metrics]\nport = 0\n')
    return load_config(path, overrides)


def make_users(dl_sinr_db, cell_count=3, **columns):
    count = len(dl_sinr_db)
    rng = np.random.default_rng(0)
    users = Users(
        serving=np.arange(count) % cell_count,
        weight=np.ones(count),
        x_m=rng.uniform(-300, 300, count),
        y_m=rng.uniform(-300, 300, count),
        rsrp_dbm=np.full(count, -90.0),
        dl_sinr_db=np.array(dl_sinr_db, dtype=float),
        ul_sinr_db=np.array(dl_sinr_db, dtype=float) - 2,
    )
    return replace(users, **columns)


def add_round(journal, outcome, change=None, status="confirmed", **fields):
    record = RoundRecord(number=0, started_s=1000, outcome=outcome, reason="So it went.")
    record = journal.begin_round(replace(record, **fields))
    if change is not None:
        entry = ChangeRecord(
            round_number=record.number,
            time_s=1000,
            kind="tuning",
            status=status,
            actor="ccod",
            reason=f"{change.cell_id} is aimed badly.",
            change=change,
        )
        journal.save_changes([entry])
    journal.finish_round(record)


def fill_journal(config):
    """Round 1 tilted C0 down and was judged; round 2 proposes to tilt C2 up. No uplink."""
    cells = make_cells(ids=IDS)
    original = cells.settings.copy()
    cells.settings[0, TILT] = 8
    cells.stated[:, POWER] = False
    unknown, outage = np.full(3, np.nan), np.array([0.5, 0.25, np.nan])
    users = make_users([-1, 2, 5, 9])
    with Journal(config.state_dir) as journal, journal.transaction():
        add_round(journal, "changed", MADE, score=BASELINE, predicted_gain=0.07, measured_gain=0.05)
        add_round(
            journal,
            "proposed",
            PROPOSED,
            "proposed",
            score=LATEST,
            duration_s=2.5,
            reports=60,
            predicted_gain=0.01,
            predicted_error=0.002,
            dropped={"too old": 1200},
        )
        proposal = Proposal(
            round_number=2,
            made_s=1000,
            expires_s=time.time() + 3600,
            changes=(PROPOSED,),
            reasons={"C2": "C2 is aimed badly."},
            predicted_gain=0.01,
            predicted_error=0.002,
        )
        journal.put(state.PROPOSAL, proposal)
        journal.put(state.BASELINE_SCORE, BASELINE)
        journal.put(state.LAST_MEASUREMENT_S, 900.0)
        journal.save_network(Network(cells, original))
        journal.save_cell_figures(
            CellFigures(
                cell_ids=IDS,
                reports=np.array([40.0, 20, 0]),
                objective=unknown,
                dl_outage=outage,
                ul_outage=unknown,
                dl_median_sinr_db=outage * 10,
                ul_median_sinr_db=unknown,
                usual_share=unknown,
                silent=np.zeros(3, dtype=bool),
            )
        )
        journal.save_users("baseline", UserSample(1, IDS, users))
        journal.save_users("latest", UserSample(2, IDS, users))
        journal.save_users("plan", UserSample(2, IDS, users, make_users([1, 2, 8, 9])))
