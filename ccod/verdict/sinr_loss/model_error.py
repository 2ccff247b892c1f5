"""What the model missed of each cell's loss, as far as the reports show it."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from ccod.models.sinr_loss import sinr_slopes
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.reports import NO_CELL
from ccod.verdict import noise
from ccod.verdict.relative_rsrp import NOWHERE, RelativeRsrp

_OLDER_WEIGHT = 0.6  # they carry the model's errors from earlier steps
# Variances of the model's error, for each dB by which it predicts a link, or the SINR, to move.
_LINK_ERROR_DB2 = 0.5
_SINR_ERROR_DB2 = 0.03
# A cell is read by all who hear it at its places, and the model errs differently for each of them.
# Its own users are only some of those, so they feel this much of the shift, unless it is a fault.
_OWN_SHARE = 0.6
_FAULT_ODDS = 0.5  # for a whole step, since each cell that it moves is a chance of a false alarm
_FAULT_SPREAD_DB = 4.0
_LEAST_FELT = 0.05  # dB of the users' SINR for each dB of a cell
# The covariance is itself a sample's, so no combination of readings may seem exact.
_EXTRA_NOISE_SHARE = 0.2
_LEAST_NOISE_DB2 = 0.03


def misjudged_links_db(
    relative: RelativeRsrp, rows: Ints, drift_db: float, moved_count: int
) -> Floats:
    """The further loss of each of `rows`, from relative RSRP and the SINR where its users are.

    It is a Gaussian update of one shift for each moved cell's links there. Cells that did not move
    count too: those on the same mast share the shadowing, which is most of the noise.
    """
    replayed, cell_count = relative.replayed, relative.by_cell_db.shape[1]
    home, users = replayed.then.serving, np.arange(len(relative.place))
    pull = relative.pull(_OLDER_WEIGHT) * (relative.place != NOWHERE)
    at_home = csr_array((np.ones(len(home)), (users, home)), (len(home), cell_count))
    # Cells by users: a place belongs to each cell by its share of the users there.
    pulls = csr_array((relative.averaging @ at_home).T @ relative.by_place(pull))
    sinr_db = (replayed.now.dl_sinr_db + replayed.then.dl_sinr_db) / 2
    pairs = abs(pulls).sum(axis=1) / 2
    common_db = noise.common_shift_db(pulls @ sinr_db / np.where(pairs > 1, pairs, np.nan))
    sinr_db -= common_db * (replayed.people.age == 0)
    ends_mw = from_db(replayed.then_dbm), from_db(replayed.now_dbm)
    slope = sinr_slopes(*ends_mw, replayed.people.dl_floor_mw)

    missed_db = np.zeros(len(rows))
    for position, row in enumerate(rows):
        span = slice(*pulls.indptr[row : row + 2])
        near = pulls.indices[span]
        if pairs[row] > 1 and (home[near] == row).any():
            area = _Area(relative, near, pulls.data[span], slope, sinr_db)
            missed_db[position] = area.missed_loss_db(row, drift_db, _FAULT_ODDS / moved_count)
    return missed_db


class _Area:
    """The users of some whole places, with a column for each cell that they hear."""

    def __init__(
        self, relative: RelativeRsrp, users: Ints, pull: Floats, slope: Floats, sinr_db: Floats
    ) -> None:
        replayed = relative.replayed
        cells, column = np.unique(replayed.cell[users], return_inverse=True)

        def by_cell(by_link: Floats) -> Floats:
            dense = np.zeros((len(users), len(cells)))
            np.put_along_axis(dense, column.reshape(by_link.shape), by_link, axis=1)
            return dense[:, cells != NO_CELL]

        self._cells, self._home = cells[cells != NO_CELL], replayed.then.serving[users]
        self._pull, self._weight = pull, replayed.people.weight[users]
        self._place = np.unique(relative.place[users], return_inverse=True)[1]
        self._slope = by_cell(slope[users])
        self._move_db = by_cell(replayed.now_dbm[users] - replayed.then_dbm[users])
        self._readings_db = np.column_stack([by_cell(relative.by_link_db[users]), sinr_db[users]])

    def missed_loss_db(self, row: int, drift_db: float, fault_odds: float) -> float:
        """The unknowns are each cell's shift, then one of the SINR alone."""
        own = self._home == row
        weight = self._weight * own / (self._weight @ own)
        felt = weight @ np.abs(self._slope)
        moved_db = np.sqrt(weight @ (np.abs(self._slope) * self._move_db**2) / (felt + 1e-9))
        rms_change_db = np.sqrt(weight @ (self._slope * self._move_db).sum(axis=1) ** 2)
        prior_db2 = np.append(_LINK_ERROR_DB2 * moved_db, _SINR_ERROR_DB2 * rms_change_db)

        half = np.abs(self._pull) / 2
        pairs = np.append(half @ (self._readings_db[:, :-1] > 0), half.sum())
        response = np.eye(len(pairs))
        response[-1, :-1] = half @ self._slope / half.sum()
        read = pairs > 1
        response, readings_db = response[read], self._readings_db[:, read] / pairs[read]

        noise_db2 = self._covariance_db2(readings_db)
        noise_db2[-1, -1] += drift_db**2
        weighed = np.linalg.solve(noise_db2 + response * prior_db2 @ response.T, response)
        signs, precision = self._pull @ readings_db @ weighed, response.T @ weighed
        loss = -np.append(weight @ self._slope, 1)
        loss_db2 = loss * prior_db2 * np.append(np.where(self._cells == row, _OWN_SHARE, 1), 1)
        suspect = np.flatnonzero((felt > _LEAST_FELT) & (moved_db > 0))
        faults_db = _expected_faults_db(signs[suspect], np.diag(precision)[suspect], fault_odds)
        unexplained = loss - loss_db2 @ precision
        return float(loss_db2 @ signs + unexplained[suspect] @ faults_db)

    def _covariance_db2(self, readings_db: Floats) -> Floats:
        """Of `pull @ readings_db`, from their spread within places."""
        members = csr_array((np.ones(len(self._place)), (self._place, np.arange(len(self._place)))))
        usual_db = members @ readings_db / members.sum(axis=1)[:, None]
        terms_db = (readings_db - usual_db[self._place]) * self._pull[:, None]
        products_db2 = terms_db.T @ terms_db
        return products_db2 + np.diag(_EXTRA_NOISE_SHARE * np.diag(products_db2) + _LEAST_NOISE_DB2)


def _expected_faults_db(signs: Floats, precision: Floats, odds: float) -> Floats:
    """One moved cell may be far from its forecast. Each one's shift if so, times the chance."""
    narrowing = 1 + _FAULT_SPREAD_DB**2 * precision
    shift_db = signs * _FAULT_SPREAD_DB**2 / narrowing
    log_odds = np.log(odds) + (signs * shift_db - np.log(narrowing)) / 2
    return shift_db * softmax(np.append(log_odds, 0))[:-1]
