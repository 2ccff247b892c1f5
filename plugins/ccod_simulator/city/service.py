"""What a city's users get under one set of settings."""

from dataclasses import dataclass

import numpy as np

from ccod.plugin_api._simulator import POWER, Bools, Floats, from_db, to_db
from ccod_simulator.city import scheduler
from ccod_simulator.city.layout import Layout
from ccod_simulator.settings import CitySettings

COVERAGE_LIMIT_DBM = -120.0
_HIGH_BAND_LIMIT_DBM = -108.0
_LOW_BAND_ONLY = 0.2  # of the traffic: older handsets, and voice
_ALWAYS_ON = 0.1  # of a full cell's interference: reference signals and control channels
_DISTORTION = 1e-3  # of the transmitter, which caps SINR at 30 dB
_FEWEST_UL_BLOCKS = 2
_LOAD_TOLERANCE = 1e-4
_MAX_ITERATIONS = 200


class Handsets:
    """The users: one at each place and, with two bands, a second that has only the low one."""

    def __init__(self, places: int, options: CitySettings, rng: np.random.Generator) -> None:
        shares = [1.0] if options.bands == 1 else [1 - _LOW_BAND_ONLY, _LOW_BAND_ONLY]
        self.first_band, self.place = np.indices((options.bands, places)).reshape(2, -1)
        self._share = np.repeat(shares, places)
        # Two layers halve the power, and disturb each other more where paths are few.
        split = from_db(-3 - rng.uniform(1, 9, places)) * (options.layers == 2)
        self.second_layer = split[self.place].astype(np.float32)

    def demand(self, at_places: Floats) -> Floats:
        return at_places[..., self.place] * self._share


@dataclass(frozen=True, eq=False)
class Hour:
    """The steady state under one demand. All but `queues` and `activity` is for each user."""

    queues: scheduler.Queues
    activity: Floats  # of each cell, as the others hear it
    dl_sinr: Floats
    throughput_mbps: Floats


class Service:
    """Users camp on the strongest cell of the highest band that is good enough."""

    def __init__(
        self,
        layout: Layout,
        handsets: Handsets,
        gain: Floats,
        settings: Floats,
        kept_high: Bools | bool = False,
    ) -> None:
        """Users who are `kept_high` stay on the high band however weak it is."""
        self._layout, self._handsets, self._gain = layout, handsets, gain
        budgets, place = [band.budget for band in layout.bands], handsets.place
        self._budget = budgets[0]  # bands differ in width alone
        carriers_dbm = settings[:, POWER].reshape(len(budgets), -1)
        sent_dbm = [one.dl_power_dbm(dbm) for one, dbm in zip(budgets, carriers_dbm, strict=True)]
        self.received_mw = gain * from_db(np.concatenate(sent_dbm)).astype(np.float32)[:, None]
        self._by_band_mw = self.received_mw.reshape(len(budgets), -1, gain.shape[1])
        per_band = self._by_band_mw.shape[1]
        self.strongest = self._by_band_mw.argmax(1) + per_band * np.arange(len(budgets))[:, None]
        self.band = handsets.first_band
        if len(budgets) > 1:
            high_mw, low_mw = self._by_band_mw.max(axis=1)
            leaves = (high_mw < from_db(_HIGH_BAND_LIMIT_DBM)) & (high_mw < low_mw)
            self.band = np.maximum(self.band, leaves[place] & np.logical_not(kept_high))
        self._slot = self.band * gain.shape[1] + place
        self.serving = self.strongest.take(self._slot)
        self._link = self.serving * gain.shape[1] + place
        self.signal_mw = self.received_mw.take(self._link)
        self.covered = self.signal_mw >= from_db(COVERAGE_LIMIT_DBM)
        self._blocks = np.array([one.blocks for one in budgets], dtype=np.float32).take(self.band)

    def per_cell(self, values: Floats) -> Floats:
        """The sum over each cell's users."""
        return np.bincount(self.serving, values, len(self._gain)).astype(float)

    def dl_sinr(self, activity: Floats) -> Floats:
        activity = activity.astype(np.float32)
        total_mw = activity.reshape(len(self._by_band_mw), 1, -1) @ self._by_band_mw
        own_mw = (activity - _DISTORTION).take(self.serving) * self.signal_mw
        noise_mw = float(from_db(self._budget.dl_noise_dbm))
        return self.signal_mw / (total_mw.take(self._slot) - own_mw + noise_mw)

    def ul_sinr(self, demand: Floats, activity: Floats) -> Floats:
        """A user who is short of power sends on fewer blocks, and others fill the rest."""
        budget, gain = self._budget, self._gain.take(self._link)
        sent_mw = from_db(budget.ul_power_dbm(-to_db(gain), _FEWEST_UL_BLOCKS))
        most_mw = from_db(budget.ul_power_dbm(np.array(np.inf), 1))
        used = demand * self.covered * np.minimum(most_mw / sent_mw, self._blocks)
        share = used * (activity / np.maximum(self.per_cell(used), 1e-30)).take(self.serving)
        bands, _, places = shape = self._by_band_mw.shape
        from_places_mw = np.bincount(self._slot, share * sent_mw, bands * places)
        heard_mw = self._gain.reshape(shape) @ from_places_mw.reshape(bands, places, 1)
        others_mw = np.maximum(heard_mw.ravel() - self.per_cell(share * sent_mw * gain), 0)
        return sent_mw * gain / (others_mw + from_db(budget.ul_noise_dbm)).take(self.serving)

    def hour(self, demand_mbps: Floats) -> Hour:
        """Loads set interference, which sets rates, which set loads: iterate until they agree."""
        demand_mbps = demand_mbps * self.covered
        activity = np.full(len(self._gain), 0.5)
        for _ in range(_MAX_ITERATIONS):
            sinr = self.dl_sinr(activity)
            rate_mbps = scheduler.rate_mbps(sinr, self._handsets.second_layer, self._blocks)
            queues = scheduler.Queues.at(self.per_cell(demand_mbps / rate_mbps))
            before, activity = activity, _ALWAYS_ON + (1 - _ALWAYS_ON) * queues.prb_utilization
            if np.abs(activity - before).max() < _LOAD_TOLERANCE:
                break
        throughput_mbps = scheduler.throughput_mbps(rate_mbps, queues.rate_share.take(self.serving))
        return Hour(queues, activity, sinr, throughput_mbps)
