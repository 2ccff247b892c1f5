"""What tells how a mast's antennas stand: its located reports, or else its handovers.

Either gives the misfit of any layout, in blocks whose errors are roughly independent: a street
bends all its paths alike, so its hundred reports count little more than one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ccod.audit import departures
from ccod.audit.beams import horizontal_db, path_vertical_db
from ccod.audit.differences import Differences, surprise
from ccod.audit.survey import Survey
from ccod.radio.arrays import TINY, Bools, Floats, Ints, from_db, wrap_deg
from ccod.radio.parameters import H_HPBW, POWER, TILT, V_HPBW
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows
from ccod.wording import counted

MIN_PLACES = 20
_MAX_REPORTS, _SAMPLE_REPORTS = 1200, 300
_FRONT_TO_BACK_DB, _PATH_WIDENING = 29, 1.05
ROOF_SHARES = np.array([0.35, 0, 0.6], dtype=np.float32)  # usual, open ground, tall blocks
# Echoes fill in the pattern, and the weakest levels go unheard, so levels follow it only in part.
_SITE_NOISE_DB, _LEVEL_RESPONSE, _LEVEL_WIDENING = 12.0, 0.77, 1.3
_PATH_LOSS_DB = 30  # for each tenfold distance
_BLOCK_DEG, _SAME_DIRECTION_DEG = 10, 15
_AHEAD_DB = -15
_MIN_PARTNERS, _MIN_CONTACTS = 4, 100
_BORDER_WIDENING, _BORDER_FLOOR_DB = 1.4, 14


@dataclass(frozen=True, eq=False)
class Layouts(Rows):
    """Ways in which one mast might stand: layouts by its cells, and its place in each layout."""

    azimuth_deg: Floats
    tilt_deg: Floats  # electrical and mechanical
    power_db: Floats
    x_m: Floats  # east of the table's place
    y_m: Floats
    roof_share: Floats  # of the mast's height: power leaves toward the roofs, not the street

    @classmethod
    def in_table(cls, survey: Survey, rows: Ints) -> Self:
        cells = survey.cells
        tilt_deg = cells.settings[rows, TILT] + cells.mechanical_tilt_deg[rows]
        columns = cells.azimuth_deg[rows], tilt_deg, cells.settings[rows, POWER], 0, 0
        return cls(*(np.array([it], dtype=np.float32) for it in (*columns, ROOF_SHARES[0])))

    def alike(self) -> Bools:
        """Cells by cells, of a single layout: those that point one way may share an antenna."""
        return np.abs(wrap_deg(self.azimuth_deg - self.azimuth_deg.T)) < _SAME_DIRECTION_DEG

    def toward(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Distance and bearing as layouts by 1 by places, or 1 by 1 by places if none has moved."""
        moved = slice(None if np.ptp(self.x_m) or np.ptp(self.y_m) else 1)
        east_m, north_m = x_m - self.x_m[moved, None, None], y_m - self.y_m[moved, None, None]
        return np.hypot(east_m, north_m).clip(20), np.degrees(np.arctan2(east_m, north_m))


class ReportWitness:
    """The sectors of a mast share their path loss, so their differences show the antennas alone."""

    # Of log likelihood. In ray-traced cities, one sound mast in 100 had a turn that gained 12.
    sure_gain, suspect_gain = 12.0, 6.0
    clear_gain = 3.0  # over a rival: odds of 20 to 1
    sure_agreement = 0.6  # among tall blocks, a sound mast has about 0.7

    def __init__(self, survey: Survey, rows: Ints, most: int = _MAX_REPORTS) -> None:
        self._survey, self._rows = survey, rows
        cells, first = survey.cells, int(rows[0])
        heard = np.unique(np.concatenate([survey.hearing(row)[0] for row in rows]))
        heard = heard[survey.located[heard]]
        # Spread over the places, so that a crowd does not drown out the rest.
        priority = np.random.default_rng(0).random(len(heard)) * crowding(survey.tile[heard])
        heard = heard[np.argsort(priority)[:most]]
        reports = survey.reports.take(heard)
        crowds = crowding(survey.tile[heard])
        self.places = round((1 / crowds).sum())
        self.is_enough = self.places >= MIN_PLACES
        if not self.is_enough:
            return
        self._weight = _single(crowds**-0.5)
        self.x_m = _single(reports.x_m - cells.x_m[first])
        self.y_m = _single(reports.y_m - cells.y_m[first])
        self._widths_deg = _single(cells.settings[rows, :, None])
        self._drop_m = _single(survey.drop_m(first, heard))
        self._height_m = float(cells.height_m[first])
        self._block = _blocks(self.x_m + 1j * self.y_m) * self._weight[:, None]
        self._block /= np.sqrt(self._block.sum(axis=0))

        own_dbm = reports.rsrp_of(np.tile(rows, (len(heard), 1))).T
        self._unheard = np.isnan(own_dbm)
        # A cell that a report does not name was weaker than all that it does.
        self._rsrp_dbm = np.where(self._unheard, np.nanmin(reports.rsrp_dbm, axis=1), own_dbm)
        self._best_dbm = np.nanmax(own_dbm, axis=0)
        self.served = np.isin(reports.serving, rows)
        self._differences = Differences(self._rsrp_dbm, self._unheard)

        is_rival = (reports.cell != NO_CELL) & (survey.mast[reports.cell] != survey.mast[first])
        rival = np.arange(len(heard)), is_rival.argmax(axis=1)
        rival_m, rival_deg = survey.seen_from(reports.cell[rival], reports.x_m, reports.y_m)
        rival_db = horizontal_db(rival_deg, cells.settings[reports.cell[rival], H_HPBW], 15)
        rival_db -= _PATH_LOSS_DB * np.log10(rival_m.clip(20))
        self._has_rival = is_rival.any(axis=1)
        self._level_db = _single(self._best_dbm - reports.rsrp_dbm[rival] + rival_db)

    @cached_property
    def sample(self) -> "ReportWitness":
        """Enough of it to search with."""
        is_small = len(self.x_m) <= _SAMPLE_REPORTS
        return self if is_small else ReportWitness(self._survey, self._rows, _SAMPLE_REPORTS)

    def misfit(self, layouts: Layouts) -> Floats:
        """Minus the log likelihood, as layouts by blocks."""
        distance_m, bearing_deg = layouts.toward(self.x_m, self.y_m)
        vertical_db = self._vertical_db(layouts, distance_m)
        off_deg = departures.DIRECTIONS_DEG - layouts.azimuth_deg[..., None]
        widths_deg = _PATH_WIDENING * self._widths_deg[:, H_HPBW]
        pattern_db = horizontal_db(off_deg, widths_deg, _FRONT_TO_BACK_DB)
        tilt_widths = layouts.tilt_deg / self._widths_deg[:, V_HPBW].mean()
        likelihood = self._differences.likelihood(
            *map(_single, (pattern_db, vertical_db, tilt_widths))
        )
        chance = departures.chances(distance_m[:, 0], bearing_deg[:, 0])
        misfit, price = departures.through_gaps(likelihood, chance, self._block.sum(axis=1))
        misfit += self._level_misfit(layouts, distance_m, bearing_deg, vertical_db)
        return misfit @ self._block + price / self._block.shape[1]

    def agreement(self, layout: Layouts) -> float:
        """The share of places at which the sector that should be strongest is, within 3 dB.

        For a cell that is alone, the share of the places that it serves which lie ahead of it.
        """
        distance_m, bearing_deg = layout.toward(self.x_m, self.y_m)
        off_deg = bearing_deg - layout.azimuth_deg[..., None]
        gain_db = horizontal_db(off_deg, self._widths_deg[:, H_HPBW])
        if len(self._unheard) == 1:
            served = self._weight * self.served
            return float(served @ (gain_db[0, 0] > _AHEAD_DB) / (served.sum() + TINY))
        expected = (gain_db + self._vertical_db(layout, distance_m))[0].argmax(axis=0)
        facing = layout.alike()[:, expected]
        agrees = (facing & ~self._unheard & (self._rsrp_dbm > self._best_dbm - 3)).any(axis=0)
        return float(np.average(agrees, weights=self._weight))

    def compared(self, table: Layouts, found: Layouts, how: str) -> str:
        test = "the sector facing them is the strongest at"
        if len(self._unheard) == 1:
            test = "those that it serves lie ahead of it in"
        return (
            f"Of {counted(self.places, 'place')} that hear the mast, {test} "
            f"{self.agreement(table):.0%} by the cell table, and {self.agreement(found):.0%} {how}."
        )

    def _vertical_db(self, layouts: Layouts, distance_m: Floats) -> Floats:
        drop_m = self._drop_m - self._height_m * layouts.roof_share[:, None, None]
        depression_deg = np.degrees(np.arctan2(drop_m, distance_m))
        off_deg = depression_deg - layouts.tilt_deg[..., None]
        gain_db = path_vertical_db(off_deg, self._widths_deg[:, V_HPBW])
        return gain_db + layouts.power_db[..., None]

    def _level_misfit(
        self, layouts: Layouts, distance_m: Floats, bearing_deg: Floats, vertical_db: Floats
    ) -> Floats:
        """Against other sites, a mast fades with distance and off its antennas' beams."""
        if not self._has_rival.any():
            return np.zeros(1, dtype=np.float32)
        off_deg = bearing_deg - layouts.azimuth_deg[..., None]
        side_db = horizontal_db(off_deg, _LEVEL_WIDENING * self._widths_deg[:, H_HPBW], 15)
        gain_db = _LEVEL_RESPONSE * (side_db + vertical_db).max(axis=1)
        miss_db = gain_db - _PATH_LOSS_DB * np.log10(distance_m[:, 0]) - self._level_db
        miss_db -= miss_db[:, self._has_rival].mean(axis=1, keepdims=True)
        return surprise(miss_db / _SITE_NOISE_DB) * self._has_rival


class HandoverWitness:
    """A cell of another site should meet mostly the sector that faces it."""

    sure_gain, suspect_gain = 0.0, 0.0  # its few blocks are judged by their scatter alone
    clear_gain = np.inf
    sure_agreement = 0.7

    def __init__(self, survey: Survey, rows: Ints) -> None:
        cells, contacts, first = survey.cells, survey.contacts, int(rows[0])
        found = survey.outside_contacts(rows)
        partners, column = np.unique(contacts.partner[found], return_inverse=True)
        self._counts = np.zeros((len(rows), len(partners)))
        self._counts[np.searchsorted(rows, contacts.cell[found]), column] = contacts.count[found]
        totals, self._noun = self._counts.sum(axis=0), contacts.noun
        self.is_enough = (
            len(rows) > 1 and len(partners) >= _MIN_PARTNERS and totals.sum() >= _MIN_CONTACTS
        )
        # Users change cell somewhere in front of the other antenna.
        ahead_m = 0.4 * survey.apart_m(first, partners)
        azimuth = np.radians(cells.azimuth_deg[partners])
        self.x_m = cells.x_m[partners] + ahead_m * np.sin(azimuth) - cells.x_m[first]
        self.y_m = cells.y_m[partners] + ahead_m * np.cos(azimuth) - cells.y_m[first]
        self.served = totals >= 0.03 * totals.sum()
        self._widths_deg = _BORDER_WIDENING * cells.settings[rows, H_HPBW, None]
        self._weight = self._counts / totals * np.log1p(totals / (0.01 * totals.sum()))

    @property
    def sample(self) -> Self:
        return self

    def misfit(self, layouts: Layouts) -> Floats:
        """Minus the log likelihood, as layouts by neighbours."""
        return -(self._weight * np.log(self._shares(layouts))).sum(axis=1)

    def agreement(self, layout: Layouts) -> float:
        """The share of the handovers that fall to a sector that about faces the neighbour."""
        shares = self._shares(layout)[0]
        return float(self._counts[shares > shares.max(axis=0) / 2].sum() / self._counts.sum())

    def compared(self, table: Layouts, found: Layouts, how: str) -> str:
        return (
            f"Of {self._counts.sum():,.0f} {self._noun} with {len(self.x_m)} cells of other sites, "
            f"the sector facing that cell has {self.agreement(table):.0%} by the cell table, and "
            f"{self.agreement(found):.0%} {how}."
        )

    def _shares(self, layouts: Layouts) -> Floats:
        off_deg = layouts.toward(self.x_m, self.y_m)[1] - layouts.azimuth_deg[..., None]
        gain_db = horizontal_db(off_deg, self._widths_deg, _BORDER_FLOOR_DB)
        gain = from_db(gain_db + layouts.power_db[..., None])
        return gain / gain.sum(axis=1, keepdims=True)


Witness = ReportWitness | HandoverWitness


def crowding(tile: Ints) -> Ints:
    _, group, counts = np.unique(tile, return_inverse=True, return_counts=True)
    return counts[group]


def _blocks(place_m: np.ndarray) -> Floats:
    """Places by blocks: wedges and rings around the mast, or around its users if it is far off."""
    around_m = place_m - place_m.mean()
    if np.abs(place_m.mean()) > 3 * np.abs(around_m).mean():
        place_m = around_m
    ring = np.digitize(np.abs(place_m), np.median(np.abs(place_m)) * np.array([0.6, 1.3]))
    key = np.angle(place_m, deg=True) // _BLOCK_DEG * 3 + ring
    return _single(key[:, None] == np.unique(key))


def _single(values: np.ndarray) -> Floats:
    return values.astype(np.float32)
