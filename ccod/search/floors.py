"""Whether a protected place keeps its floors, going by the model."""

from typing import NamedTuple

import numpy as np

from ccod.models.users.floor import Floor
from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Bools, Floats, from_db, to_db
from ccod.radio.protected import RSRP, SINR, THROUGHPUT, Figure, ProtectedPlace

_PERCENTILE = 10
_PERCENTILE_ERROR = 1.7  # its standard error, in those of the mean of as many normal values
_LOSS_FACTOR = 1.5  # a loss may turn out this much larger than predicted
_CHANGE_ERROR = 0.5  # of the RMS of users' changes: a model errs where gains and losses cancel
# Every move changes a little for everyone. Granted once, and only under the floor.
_SLACK_DB = 0.1
# Shadows and walls can leave a place 20 dB under its guessed RSRP. They cancel in its SINR.
_UNREPORTED_MARGIN_DB = {RSRP: 20.0, SINR: 5.0, THROUGHPUT: 3.0}


class Standing(NamedTuple):
    """One floor of one place, in the floor's unit. The levels are those of its weakest stretch."""

    place: str
    figure: Figure
    floor: float
    before: float  # NaN for throughput where the model has no load
    after: float
    reported: bool
    kept: bool  # in every stretch


class FloorGuard:
    """A stretch may fall to its floor. One that is under it already may fall no further."""

    def __init__(self, population: Population, baseline: Service) -> None:
        self._population, live = population, population.live_service
        self._live_db = self._levels_db(live)
        floor_db = np.array([_floor_db(floor, live) for floor in population.floors])
        best_db = np.maximum(self._levels_db(baseline), self._live_db)
        self._limit_db = np.where(
            self._live_db >= floor_db, floor_db, np.minimum(self._live_db, best_db - _SLACK_DB)
        )

    def _levels_db(self, service: Service) -> Floats:
        return np.array(
            [_level_db(_values_db(floor, service)) for floor in self._population.floors]
        )

    def _broken(self, after: Service) -> Bools:
        live = self._population.live_service
        losses_db = [
            _feared_loss_db(_values_db(floor, live), _values_db(floor, after))
            for floor in self._population.floors
        ]
        return self._live_db - np.array(losses_db) < self._limit_db

    def hurt(self, after: Service) -> Bools:
        """The users of the stretches whose floor breaks."""
        population = self._population
        hurt = np.zeros(len(population.people), dtype=bool)
        for at in np.flatnonzero(self._broken(after)).tolist():
            hurt[population.floors[at].users] = True
        return hurt

    def standings(self, after: Service) -> list[Standing]:
        floors, after_db = self._population.floors, self._levels_db(after)
        broken = self._broken(after)
        by_floor: dict[tuple[ProtectedPlace, Figure], list[int]] = {}
        for at, floor in enumerate(floors):
            by_floor.setdefault((floor.place, floor.figure), []).append(at)
        standings = []
        for (place, figure), stretches in by_floor.items():
            at = min(stretches, key=lambda at: (not broken[at], after_db[at]))
            levels = np.array([self._live_db[at], after_db[at]])
            if figure == THROUGHPUT:
                levels = from_db(levels) if after.loaded else levels * np.nan
            was, will_be = levels.tolist()
            wanted, reported = place.floors[figure], floors[at].reported
            standings.append(
                Standing(place.name, figure, wanted, was, will_be, reported, not broken[at])
            )
        return standings


def _values_db(floor: Floor, service: Service) -> Floats:
    """Posterior samples by the floor's users."""
    linear = service.rsrp_mw if floor.figure == RSRP else service.dl_sinr
    if floor.figure == THROUGHPUT and service.loaded is not None:
        linear = service.loaded.throughput_mbps
    return to_db(linear[:, floor.users])


def _level_db(values_db: Floats) -> float:
    return float(np.percentile(values_db, _PERCENTILE))


def _feared_loss_db(old_db: Floats, new_db: Floats) -> float:
    """The percentile of a few dozen users jumps about, so their weaker half has a say too."""
    losses_db = old_db - new_db
    weaker_db = losses_db[old_db + new_db <= np.median(old_db + new_db)].mean()
    loss_db = max(_level_db(old_db) - _level_db(new_db), weaker_db)
    error_db = _CHANGE_ERROR * np.sqrt(np.mean(losses_db**2))
    return float(max(loss_db, _LOSS_FACTOR * loss_db) + error_db)


def _floor_db(floor: Floor, live: Service) -> float:
    """With a margin for how much too well the model may think of the place."""
    wanted = floor.place.floors[floor.figure]
    if floor.figure == THROUGHPUT:
        # With no model of the load there is no telling how near the floor is, so SINR may not fall.
        wanted = np.inf if live.loaded is None else float(to_db(wanted))
    if not floor.reported:
        return wanted + _UNREPORTED_MARGIN_DB[floor.figure]
    return (
        wanted + _PERCENTILE_ERROR * float(_values_db(floor, live).std()) / len(floor.users) ** 0.5
    )


def standing_notes(standings: list[Standing]) -> list[str]:
    """Of the floors that are in doubt, hold moves back, or break."""
    notes = []
    for it in standings:
        unit, name = it.figure.unit, f"{it.place}'s floor of {it.floor:g} {it.figure.unit}"
        basis = "" if it.reported else ", estimated with no report from there"
        if np.isnan(it.before):
            notes.append(
                f'Only goal = "throughput" can predict {name}, so its SINR may not fall at all'
                + ("." if it.kept else ", and this lowers it.")
            )
        elif not it.kept:
            notes.append(
                f"This puts {name} at risk: its {it.figure.label} goes from {it.before:.1f} to "
                f"{it.after:.1f} {unit}{basis}."
            )
        elif it.before < it.floor:
            notes.append(
                f"{name} is not met now ({it.before:.1f} {unit}{basis}), so its "
                f"{it.figure.label} may fall no further."
            )
        elif not it.reported:
            notes.append(f"{name} is kept with a margin: it has {it.before:.1f} {unit}{basis}.")
    return notes
