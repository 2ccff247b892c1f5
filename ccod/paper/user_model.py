"""The paper's model for a live network: a Gaussian process for each stationary user and link."""

from dataclasses import replace

import numpy as np

from ccod.models.evidence import Evidence, Gain
from ccod.models.users.stationary import aligned
from ccod.paper.matern import Kernels, fit_kernels
from ccod.paper.processes import Processes
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.measured import measure
from ccod.radio.objective import Users
from ccod.radio.observation import Observation
from ccod.radio.parameters import WIDTHS, by_parameter
from ccod.radio.reports import NO_CELL, Reports

_NEIGHBOURS = 8
# For each parameter, a move of the serving cell after which a user's SINR is anybody's guess.
# Beamwidths count by their logarithm: from 6° to 1° is a far longer way than from 25° to 20°.
_REACH = by_parameter(1, tilt_deg=8, v_hpbw_deg=1.2, h_hpbw_deg=1, tx_power_dbm=15)
_LEAST_INFLUENCE = 0.02
_PRIOR_NOISE = 0.1
_PRIOR_WEIGHT = 2.0
_FIT_STEPS = 8
_ERROR_DRAWS = 200


class UserModel:
    """Learns downlink SINR, uplink SINR and serving RSRP for the users of the latest round.

    A journal has fewer rounds than a process has inputs, so the likelihood gets a prior: the
    weaker a user hears a cell, the less that cell's settings matter.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._objective = evidence.objective
        self._live = evidence.latest.settings
        reports = _reports_of(evidence.latest)
        self._ids, first = np.unique(reports.user, return_index=True)
        rounds = [
            (past, measure(evidence.cells, past, evidence.objective, evidence.budget))
            for past in evidence.history
        ]
        # SINR that is derived from RSRP is on another scale than measured SINR.
        rounds = [one for one in rounds if one[1].score.derived == rounds[-1][1].score.derived]
        self.users = rounds[-1][1].users.take(first)
        targets = np.stack([self._quantities(past, measured.users) for past, measured in rounds])
        self._modelled = np.flatnonzero(np.isfinite(targets).any(axis=0))

        tried = np.stack([past.settings for past, _ in rounds])
        varies = evidence.cells.tunable.any(axis=0) | np.ptp(tried, axis=0).any(axis=0)
        self._parameters = np.flatnonzero(varies) if varies.any() else np.arange(len(varies))
        columns, prior = self._inputs(reports.take(first))
        points, targets = self._points(tried), targets[:, self._modelled]
        kernels = fit_kernels(points, columns, targets, prior, _FIT_STEPS, _PRIOR_WEIGHT)
        self._processes = Processes(points, columns, targets, kernels)
        self.settings_tried = len(np.unique(points, axis=0))
        self.notes = (
            f"The user model knows {len(self._ids):,} users from {len(rounds)} round(s) at "
            f"{self.settings_tried} different setting(s), and nothing of places where none stands.",
            *rounds[-1][1].notes,
        )

    def predict(self, settings: Floats) -> Users:
        """Each user keeps the serving cell of its latest report: the processes know no cells."""
        dl_sinr_db, ul_sinr_db, rsrp_dbm = self.predict_many(settings[None])[:, 0]
        return replace(self.users, dl_sinr_db=dl_sinr_db, ul_sinr_db=ul_sinr_db, rsrp_dbm=rsrp_dbm)

    def predict_many(self, settings: Floats) -> Floats:
        """Downlink SINR, uplink SINR and RSRP, each as settings by users. NaN where never told."""
        return self._by_quantity(self._processes.mean(self._points(settings)))

    def value(self, dl_sinr_db: Floats, ul_sinr_db: Floats) -> Floats:
        return self._objective.value(dl_sinr_db, ul_sinr_db, self.users.weight)

    def gain(self, settings: Floats) -> Gain:
        points = self._points(np.stack([self._live, settings]))
        means = self._processes.mean(points)
        before, after = self.value(*self._by_quantity(means)[:2])
        covariance = self._processes.covariance(points)
        spread = np.sqrt(
            np.abs(covariance[:, 0, 0] + covariance[:, 1, 1] - 2 * covariance[:, 0, 1])
        )
        draws = np.random.default_rng(0).normal(means[1], spread, (_ERROR_DRAWS, len(spread)))
        return Gain(float(after - before), float(self.value(*self._by_quantity(draws)[:2]).std()))

    def _quantities(self, observation: Observation, users: Users) -> Floats:
        values = np.column_stack([users.dl_sinr_db, users.ul_sinr_db, users.rsrp_dbm])
        return aligned(self._ids, _reports_of(observation), values).T.ravel()

    def _by_quantity(self, modelled: Floats) -> Floats:
        values = np.full((len(modelled), 3 * len(self._ids)), np.nan, dtype=np.float32)
        values[:, self._modelled] = modelled
        return values.reshape(len(modelled), 3, -1).swapaxes(0, 1)

    def _points(self, settings: Floats) -> Floats:
        inputs = settings.astype(np.float64)
        inputs[..., WIDTHS] = np.log(np.maximum(inputs[..., WIDTHS], 0.1))
        return (inputs / _REACH)[..., self._parameters].reshape(len(settings), -1)

    def _inputs(self, reports: Reports) -> tuple[Ints, Kernels]:
        """Each process's columns of a point, and the kernel that its fit is drawn toward."""
        cell, width = reports.cell[:, :_NEIGHBOURS], len(self._parameters)
        received_mw = np.nan_to_num(from_db(reports.rsrp_dbm[:, :_NEIGHBOURS].astype(np.float64)))
        interference_mw = received_mw[:, 1:].sum(axis=1, keepdims=True)
        for_sinr = np.minimum(received_mw / np.maximum(interference_mw, 1e-30), 1)
        for_sinr[:, 0] = 1
        for_rsrp = np.minimum(received_mw / received_mw[:, :1], 1)
        influence = np.maximum(np.vstack([for_sinr, for_sinr, for_rsrp]), _LEAST_INFLUENCE)
        cell = np.tile(np.where(cell == NO_CELL, cell[:, :1], cell), (3, 1))
        columns = (cell[..., None] * width + np.arange(width)).reshape(len(cell), -1)
        length_scale = np.repeat(1 / influence, width, axis=1)[self._modelled]
        noise = np.full(len(self._modelled), _PRIOR_NOISE)
        return columns[self._modelled], Kernels(length_scale, noise)


def _reports_of(observation: Observation) -> Reports:
    if observation.reports is None:
        raise TypeError("the user model learns from users' reports, not from counters")
    return observation.reports
