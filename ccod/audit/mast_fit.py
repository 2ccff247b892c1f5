"""Which single fault, if any, explains a mast's data better than the cell table does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Literal

import numpy as np

from ccod.audit.survey import Survey
from ccod.audit.witnesses import ROOF_SHARES, HandoverWitness, Layouts, ReportWitness, Witness
from ccod.radio.arrays import TINY, Bools, Floats, Ints, wrap_deg
from ccod.radio.parameters import V_HPBW

Fault = Literal["crossed_feeders", "wrong_azimuth", "wrong_location", "tilt", "gain"]

_TURNS_DEG = np.array([10, 20, 28, 36, 44, 52, 62, 75, 95, 120, 145, 170])
_TILT_ERRORS_DEG, _GAIN_ERRORS_DB = (
    np.array([-15, -12, -9, -6, -3, 3, 6]),
    np.array([-6, -3, 3]),
)
_PROBE_TURNS_DEG, _PROBE_TILTS_DEG = np.array([35]), np.array([-6, -12])
# Streets alone make errors of this size.
_LEAST_TURN_DEG, _LEAST_SHIFT_SPACINGS = 25, 0.35
_PENCIL_BEAM_DEG = 4  # a narrower one lights too few places for a plain pattern to predict
_MAX_SECTORS, _MAX_FAULTS, _SHORT_LIST = 12, 3, 3
# In standard errors: a suspicion beats the table by the first, and a sure finding by the second.
_SUSPECT_SIGMAS, _SURE_SIGMAS = 1.3, 1.7
_RIVAL_SIGMAS = 1.0  # by which a sure finding also beats any fault of tilt or gain
_USUAL_AGREEMENT, _AGREEMENT_MARGIN, _COARSE_AGREEMENT_GAIN = 0.7, 0.05, 0.3


@dataclass(frozen=True, eq=False)
class Explanation:
    fault: Fault
    layout: Layouts
    misfit: Floats  # by block

    def sigmas_over(self, other: Floats) -> float:
        """A paired test over the blocks. It cannot pass the root of their number."""
        better = other - self.misfit
        return float(better.sum() / np.sqrt(better @ better + TINY))


@dataclass(frozen=True, eq=False)
class MastFault:
    fault: Fault
    rows: Ints  # the mast's cells
    before: Layouts
    after: Layouts
    witness: Witness
    sigmas: float
    sure: bool

    @property
    def affected(self) -> Bools:
        before, after = self.before, self.after
        changed = (before.azimuth_deg != after.azimuth_deg) | (before.tilt_deg != after.tilt_deg)
        return np.asarray(changed[0] | (self.fault == "wrong_location"))


def fit_masts(survey: Survey, awake: Bools) -> tuple[list[MastFault], Bools]:
    """The faults, and the cells that had enough data to be checked."""
    faults: list[MastFault] = []
    checked = np.zeros(len(survey.cells), dtype=bool)
    for mast in np.unique(survey.mast):
        rows = survey.on_mast[mast]
        rows = rows[awake[rows]]
        if not 0 < len(rows) <= _MAX_SECTORS:
            continue
        witness: Witness = ReportWitness(survey, rows)
        if not witness.is_enough:
            witness = HandoverWitness(survey, rows)
        if witness.is_enough:
            checked[rows] = True
            faults += _faults_of(survey, rows, witness)
    return faults, checked


def _faults_of(survey: Survey, rows: Ints, witness: Witness) -> Iterator[MastFault]:
    """One after the other, each on top of the last, while they are sure and of other cells."""
    layout, blamed = Layouts.in_table(survey, rows), np.zeros(len(rows), dtype=bool)
    has_pencil_beam = (survey.cells.settings[rows, V_HPBW] < _PENCIL_BEAM_DEG).any()
    for _ in range(_MAX_FAULTS):
        spacing_m = float(survey.spacing_m[rows[0]])
        found = _next_faults(rows, witness, layout, spacing_m, is_first=not blamed.any())
        if not found or (found[0].affected & blamed).any():
            return
        if has_pencil_beam and found[0].fault != "crossed_feeders":
            found[0] = replace(found[0], sure=False)
        yield from found
        if not found[0].sure or found[0].fault == "tilt":
            return
        layout, blamed = found[0].after, blamed | found[0].affected


def _next_faults(
    rows: Ints, witness: Witness, now: Layouts, spacing_m: float, *, is_first: bool
) -> list[MastFault]:
    """The best explanation, if any, and the next if the data cannot tell them apart."""
    probes = np.vstack([witness.sample.misfit(it) for it in _probes(now, spacing_m)]).sum(axis=1)
    agreement = witness.agreement(now)
    if probes[0] - probes.min() < witness.suspect_gain * 2 / 3 and agreement >= _USUAL_AGREEMENT:
        return []  # as for most masts, which saves most of the work

    roofed = _over_each_roof(now)
    misfits = witness.misfit(roofed)
    at = misfits.sum(axis=1).argmin()
    now, as_it_is = roofed.take(slice(at, at + 1)), misfits[at]
    best, rival = _best_geometry(witness, now, as_it_is, spacing_m), _best_rival(witness, now)
    turn_deg = np.abs(wrap_deg(best.layout.azimuth_deg - now.azimuth_deg)).max()
    is_slight = best.fault == "wrong_azimuth" and turn_deg < _LEAST_TURN_DEG
    is_clear = abs(best.sigmas_over(rival.misfit)) >= _RIVAL_SIGMAS
    is_clear |= abs(_total(best) - _total(rival)) >= witness.clear_gain
    suspects = [rival] if is_slight else sorted([best, rival], key=_total)[: 1 if is_clear else 2]

    faults = []
    for it in suspects:
        sigmas, gain = it.sigmas_over(as_it_is), as_it_is.sum() - _total(it)
        if it.fault == "gain" or sigmas < _SUSPECT_SIGMAS or gain < witness.suspect_gain:
            continue
        # Alone on a mast, shadows look like a turn. Handovers show only which way a sector faces.
        is_coarse = len(rows) == 1 or isinstance(witness, HandoverWitness)
        is_coarse &= it.fault != "crossed_feeders"
        reached = witness.agreement(it.layout)
        if is_coarse and reached < agreement + _COARSE_AGREEMENT_GAIN:
            continue
        # Buildings mimic a place or a tilt best, and a second fault may be the first one's error.
        doubt = 2 if it.fault in ("wrong_location", "tilt") or not is_first else 1
        sure = is_clear and not is_coarse and reached >= witness.sure_agreement
        sure = sure and sigmas >= _SURE_SIGMAS and gain >= doubt * witness.sure_gain
        faults.append(MastFault(it.fault, rows, now, it.layout, witness, sigmas, bool(sure)))
    return faults


def _best_geometry(
    witness: Witness, now: Layouts, as_it_is: Floats, spacing_m: float
) -> Explanation:
    best = _best(witness, "wrong_azimuth", _turned(now, _TURNS_DEG))
    best = _plainer(witness, best, _best(witness, "wrong_azimuth", _turned_whole(now)))
    crossed = [list(_crossed(now, count)) for count in (2, 3)]
    swaps = [_best(witness, "crossed_feeders", Layouts.concatenate(it)) for it in crossed if it]
    if swaps:
        swap = _plainer(witness, swaps[0], swaps[-1])
        # A free turn can mimic half of a swap, and has many more angles to choose from.
        if swap.sigmas_over(as_it_is) >= _SUSPECT_SIGMAS:
            best = _plainer(witness, swap, best)
    moved = _best_place(witness, now)
    is_far = np.hypot(moved.layout.x_m, moved.layout.y_m)[0] > _LEAST_SHIFT_SPACINGS * spacing_m
    return moved if is_far and moved.sigmas_over(best.misfit) > _RIVAL_SIGMAS else best


def _plainer(witness: Witness, plain: Explanation, other: Explanation) -> Explanation:
    """The first, unless the other both fits better and puts more places in the right sector."""
    gain = witness.agreement(other.layout) - witness.agreement(plain.layout)
    is_better = other.sigmas_over(plain.misfit) > _RIVAL_SIGMAS and gain > _AGREEMENT_MARGIN
    return other if is_better else plain


def _best_rival(witness: Witness, now: Layouts) -> Explanation:
    """A fault of tilt or gain moves the borders between sectors too."""
    tilt = _best(witness, "tilt", _over_each_roof(_each_cell(now, "tilt_deg", _TILT_ERRORS_DEG)))
    gain = _best(witness, "gain", _each_cell(now, "power_db", _GAIN_ERRORS_DB))
    if _total(tilt) < _total(gain):
        return tilt
    # No fault adds power, so what is stronger than it should be most likely points higher.
    is_stronger = gain.layout.power_db > now.power_db
    is_raised = (is_stronger & (tilt.layout.tilt_deg < now.tilt_deg)).any()
    return replace(tilt, misfit=gain.misfit) if is_raised else gain


def _total(explanation: Explanation) -> float:
    return float(explanation.misfit.sum())


def _best(witness: Witness, fault: Fault, layouts: Layouts) -> Explanation:
    """A sample of the data draws up a short list, and all of it judges that."""
    layouts = layouts.take(witness.sample.misfit(layouts).sum(axis=1).argsort()[:_SHORT_LIST])
    misfit = witness.misfit(layouts)
    at = int(misfit.sum(axis=1).argmin())
    return Explanation(fault, layouts.take(slice(at, at + 1)), misfit[at])


def _varied(now: Layouts, **changes: Floats) -> Layouts:
    many = now.take(np.zeros(len(next(iter(changes.values()))), dtype=int))
    for name, change in changes.items():
        getattr(many, name)[:] += change
    return many


def _each_cell(now: Layouts, name: str, errors: Floats) -> Layouts:
    return _varied(now, **{name: np.kron(np.eye(now.azimuth_deg.size), errors[:, None])})


def _over_each_roof(layouts: Layouts) -> Layouts:
    """How high the roofs are decides what a tilt does, and no table says."""
    return Layouts.concatenate(
        [replace(layouts, roof_share=np.full(len(layouts), share)) for share in ROOF_SHARES]
    )


def _directions(now: Layouts) -> Bools:
    """Directions by cells."""
    first = now.alike().argmax(axis=1)
    return np.asarray(first == np.unique(first)[:, None])


def _probes(now: Layouts, spacing_m: float) -> list[Layouts]:
    """The layout itself, and a few others, of which one fits better under nearly any fault."""
    turned, tilted = _turned(now, _PROBE_TURNS_DEG), _each_cell(now, "tilt_deg", _PROBE_TILTS_DEG)
    shifts_m = _LEAST_SHIFT_SPACINGS * spacing_m * np.array([1, 1j, -1, -1j])
    moved = _varied(now, x_m=shifts_m.real, y_m=shifts_m.imag)
    return [Layouts.concatenate([now, turned, tilted]), moved]


def _turned(now: Layouts, turns_deg: Floats) -> Layouts:
    """Each antenna by itself, either way."""
    either_deg = np.append(turns_deg, -turns_deg)[:, None]
    return _varied(now, azimuth_deg=np.kron(_directions(now), either_deg))


def _turned_whole(now: Layouts) -> Layouts:
    # A lesser turn of them all looks like a greater one of a single antenna.
    turns_deg = _TURNS_DEG[_TURNS_DEG > 2 * _LEAST_TURN_DEG]
    return _varied(now, azimuth_deg=np.append(turns_deg, -turns_deg)[:, None])


def _crossed(now: Layouts, count: int) -> Iterator[Layouts]:
    """Two antennas swapped, or three in a ring. The tilts go along, unless only the table errs."""
    directions = _directions(now)
    rings = permutations(range(len(directions)), count)
    for ring in (ring for ring in rings if ring[0] == min(ring)):
        fed = np.arange(now.azimuth_deg.size)
        for own, other in zip(ring, np.roll(ring, 1), strict=True):
            fed[directions[own]] = directions[other].argmax()
        swapped = replace(now, azimuth_deg=now.azimuth_deg[:, fed])
        yield from (swapped, replace(swapped, tilt_deg=now.tilt_deg[:, fed]))


def _best_place(witness: Witness, now: Layouts) -> Explanation:
    """On a grid around the mast's users, then on finer ones around the best point."""
    own = witness.served if witness.served.sum() > 2 else slice(None)
    x_m, y_m = witness.x_m[own], witness.y_m[own]
    centre = replace(now, x_m=np.median(x_m, keepdims=True), y_m=np.median(y_m, keepdims=True))
    step_m = 0.7 * np.median(np.hypot(x_m - centre.x_m, y_m - centre.y_m))
    for side in (5, 3, 3):
        east, north = np.indices((side, side)).reshape(2, -1) - side // 2
        grid = _varied(centre, x_m=step_m * east, y_m=step_m * north)
        best = _best(witness, "wrong_location", grid)
        centre, step_m = best.layout, step_m / 2
    return best
