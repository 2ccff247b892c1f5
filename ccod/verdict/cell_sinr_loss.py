"""The strict rule of `safety.max_cell_sinr_loss_db`: no cell's users may lose that much."""

import numpy as np
from scipy.sparse import eye_array
from threadpoolctl import threadpool_limits

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import modelled_losses
from ccod.radio.arrays import Ints
from ccod.radio.cells import Cells
from ccod.radio.objective import DL, UL
from ccod.search.parts import Cutter
from ccod.search.planner import learn
from ccod.verdict import noise, thresholds
from ccod.verdict.comparison import LINK_NAMES, Comparison
from ccod.verdict.scopes import Harm
from ccod.verdict.sinr_harm import estimate

_UL_FACTOR = 1.5  # a few users next door set a cell's uplink interference, and they come and go


def measured_losses(comparison: Comparison, cells: Cells, limit_db: float) -> list[Harm]:
    """For the users, or at the places, that one cell served before."""
    strata, count = comparison.strata, len(cells)
    users = np.bincount(strata.home, np.minimum(strata.before_count, strata.after_count), count)
    tested = users >= (thresholds.MIN_CELL_USERS if comparison.pairing == "user" else 5)
    allowed_db = np.full(count, 0.0 if comparison.same_hours else thresholds.TIME_OF_DAY_DB)
    if comparison.pairing == "cell":
        # A cell that takes over its neighbours' edge users lowers its own mean, and harms nobody.
        before, after = strata.shares(count)
        growth = np.maximum(after / np.maximum(before, 1e-30), 1)
        allowed_db += 10 * np.log10(growth)
        tested &= (growth < thresholds.MAX_GROWTH) & (before > thresholds.MIN_USUAL_SHARE / count)
    harms = []
    for link, least_db in ((DL, limit_db), (UL, _UL_FACTOR * limit_db)):
        change_db, error_db = estimate(comparison, link, eye_array(count))
        if link == UL:
            usual_db = max(noise.robust_spread(change_db[tested]), 1)
            error_db = np.maximum(error_db, thresholds.UL_TAILS * usual_db)
        bar_db = allowed_db + np.maximum(least_db, noise.sigmas_for(tested.sum()) * error_db)
        name = f"{'derived' if link in comparison.derived else 'measured'} {LINK_NAMES[link]}"
        for row in np.flatnonzero(tested & (-change_db > bar_db)).tolist():
            said = f"the {name} SINR of {cells.ids[row]}'s users fell by {-change_db[row]:.1f} dB"
            harms.append(Harm(np.array([row]), said))
    return harms


def replayed_losses(evidence: Evidence, changed: Ints, limit_db: float) -> list[Harm]:
    """The model's users at both settings. A few dozen reports alone cannot tell 2 dB from noise."""
    cells, reports = evidence.cells, evidence.latest.reports
    # Users whom the model only imagines are no evidence of harm.
    if reports is None or evidence.options.model == "cell":
        return []
    moved_back = evidence.latest.settings.copy()
    moved_back[changed] = evidence.history[-2].settings[changed]
    rows: Ints = np.arange(len(cells))
    with threadpool_limits(1):
        large = len(cells) > evidence.options.cells_per_part
        if large and (part := Cutter(evidence).part(changed, full_rounds=2)):
            evidence, rows = part.evidence, part.rows
        model = learn(evidence)
        before, after = (model.users(model.service(it)) for it in (moved_back[rows], model.live))
    loss_db = modelled_losses(before, after, len(rows)).median_db
    share = np.bincount(before.serving, before.weight, len(rows)) / reports.weight.sum()
    lost = (loss_db > limit_db) & (share * len(reports) >= thresholds.MIN_CELL_USERS)
    return [
        Harm(
            np.array([row]),
            f"the downlink SINR of {cells.ids[row]}'s users fell by {fall_db:.1f} dB, going by the "
            "reports replayed at both settings",
        )
        for row, fall_db in zip(rows[lost].tolist(), loss_db[lost], strict=True)
    ]
