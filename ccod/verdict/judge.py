"""The verdict on a change: did it do harm, and which cells' moves are to blame?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Bools, Ints
from ccod.radio.neighbours import near_to, nearest_cells
from ccod.radio.objective import Users
from ccod.radio.observation import Observation
from ccod.radio.reports import Reports
from ccod.verdict import harm, thresholds
from ccod.verdict.blame import to_blame
from ccod.verdict.comparison import Comparison, compare
from ccod.verdict.harm import Harm

_MAX_POOLED_LINKS = 4_000_000


@dataclass(frozen=True, eq=False)
class Verdict:
    blamed: Ints  # the changed cells to roll back; none when the change is kept
    evidence: Sequence[str]
    precautions: Sequence[str] = ()  # why moves that showed no harm go too


def judge(evidence: Evidence, changed: Ints) -> Verdict:
    """The last observation is from after the move of the `changed` rows, the others from before."""
    cells, before = evidence.cells, _latest_at_one_setting(evidence.history[:-1])
    near = near_to(cells, changed)
    whole = compare(evidence, before, evidence.latest, near)
    local = harm.against_controls(whole, near)

    harms = harm.collapse(whole)
    if not harms and (loss_db := harm.objective_loss_db(local)):
        said = f"the objective fell as if every user nearby had lost {loss_db:.1f} dB"
        harms = [Harm(None, said)]
    if harms:
        return _verdict_on(evidence, changed, harms)

    # Several rounds together hold more stationary users than any one of them does.
    single = whole.pairing != "user" or len(before) == 1
    present = whole if single else compare(evidence, before[:1], evidence.latest, near)
    harms = [*harm.cell_sinr_losses(local, cells), *_vanished(evidence, changed, present)]
    # From counters the model only imagines its users, which is no evidence of harm.
    latest = evidence.latest.reports
    if latest is not None and whole.served.max() >= thresholds.MIN_REPLAYED_USERS:
        return _with_the_model(evidence, latest, changed, whole, harms)
    return _verdict_on(evidence, changed, harms)


def _latest_at_one_setting(history: Sequence[Observation]) -> list[Observation]:
    """Rounds that held add users, and hours of the day, to what a change is compared with."""
    pooled, links = [history[-1]], history[-1].data.cell.size
    for past in reversed(history[:-1]):
        links += past.data.cell.size
        if links > _MAX_POOLED_LINKS or not np.array_equal(past.settings, pooled[0].settings):
            break
        pooled.append(past)
    return pooled


def _vanished(evidence: Evidence, changed: Ints, comparison: Comparison) -> list[Harm]:
    """An engineer's change moves users too, and costs the reports that came before it."""
    differs = (evidence.history[-2].settings != evidence.latest.settings).any(axis=1)
    others = np.setdiff1d(np.flatnonzero(differs), changed)
    excused = nearest_cells(evidence.cells, others)[:, : thresholds.NEAREST_SUSPECTS]
    return [it for it in harm.vanished_users(comparison, evidence.cells) if it.cell not in excused]


def _with_the_model(
    evidence: Evidence,
    latest: Reports,
    changed: Ints,
    comparison: Comparison,
    measured: Sequence[Harm],
) -> Verdict:
    # The models take longer to import than a round that holds takes to run.
    from ccod.verdict.antenna_faults import deserted_cells, misbehaving_antennas
    from ccod.verdict.relative_rsrp import RelativeRsrp
    from ccod.verdict.replay import replay
    from ccod.verdict.sinr_loss.partial_rollback import unsafe_rest
    from ccod.verdict.sinr_loss.replayed import replayed_losses

    if evidence.options.model == "cell":  # it imagines its users, even where there are reports
        evidence = replace(evidence, options=evidence.options.model_copy(update={"model": "link"}))
    cells, moved_back = evidence.cells, evidence.latest.settings.copy()
    moved_back[changed] = evidence.history[-2].settings[changed]
    replayed = replay(evidence, moved_back)
    relative = RelativeRsrp.of(replayed, latest, cells)
    if relative is not None and relative.tell_faults:
        faults = misbehaving_antennas(relative, changed, cells)
    else:
        faults = deserted_cells(replayed, comparison, changed, cells)
    tested = _large_enough(replayed.then, latest, comparison)
    losses = replayed_losses(replayed, relative, changed, tested, comparison.same_hours, cells)
    verdict = _verdict_on(evidence, changed, [*measured, *faults, *losses])
    if not len(verdict.blamed):
        return verdict
    unsafe = unsafe_rest(evidence, replayed, changed, verdict.blamed, tested)
    risks = [f"{cells.ids[row]}'s move is too risky to leave in place" for row in unsafe]
    return Verdict(np.union1d(verdict.blamed, unsafe), verdict.evidence, risks)


def _large_enough(before: Users, latest: Reports, comparison: Comparison) -> Bools:
    """The model's users, from several rounds, tell a cell's share better than one round's do."""
    served = comparison.served[:, 0]
    if comparison.pairing == "user":
        return served >= thresholds.MIN_CELL_USERS
    share = np.bincount(before.serving, before.weight, len(served)) / latest.weight.sum()
    return share * served.sum() >= thresholds.MIN_REPLAYED_USERS


def _verdict_on(evidence: Evidence, changed: Ints, harms: Sequence[Harm]) -> Verdict:
    culprits = [to_blame(evidence, changed, found) for found in harms]
    said_of = [found.evidence for found, rows in zip(harms, culprits, strict=True) if len(rows)]
    return Verdict(np.unique(np.concatenate([changed[:0], *culprits])), said_of)
