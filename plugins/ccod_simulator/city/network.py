"""A city's network: its cell table, what it tells each day, and the truth behind that."""

import calendar
import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from scipy.optimize import brentq

from ccod.plugin_api import Kpis, Reports
from ccod.plugin_api._simulator import TILT, Bools, Floats, Ints, Objective, Users, to_db
from ccod_simulator import feeds
from ccod_simulator.city import truth
from ccod_simulator.city.counters import HOUR_S, Day, Habits
from ccod_simulator.city.coupling import Coupling, Walls
from ccod_simulator.city.layout import Layout
from ccod_simulator.city.scene import Scene
from ccod_simulator.city.service import Handsets, Service
from ccod_simulator.city.town import town
from ccod_simulator.city.traffic import HOURS, Traffic
from ccod_simulator.settings import CitySettings, Fault, Reporting

Goal = Literal["sinr", "throughput"]

DAY_S = HOURS * HOUR_S
FIRST_MONDAY_S = calendar.timegm(CitySettings().first_day.timetuple())
REPORTING = Reporting(noise_db=1.5, location_error_m=30)
_CONGESTED_AT_START = 0.2
_ALTITUDE_ERROR_M = 5.0
_PLACE_STREAM, _DAY_STREAM, _REPORT_STREAM = range(40, 43)


class City:
    """`cells.settings` is the engineer's start. Of any settings, tilt and power have an effect."""

    def __init__(self, scene: Scene, options: CitySettings) -> None:
        self.scene, self.options, self.objective = scene, options, Objective()
        self.start_s = calendar.timegm(options.first_day.timetuple())
        self.layout = Layout(scene, options)
        self.traffic = Traffic(scene, options)
        rng = np.random.default_rng(_PLACE_STREAM)
        self._walls = Walls(len(scene.user_xyz), rng)
        self._handsets = Handsets(len(scene.user_xyz), options, rng)
        self._habits = Habits(scene, self._walls.indoors, rng)
        self._coupling = Coupling(scene, self.layout, self._walls, {})
        self._drop_factor = np.ones(len(self.layout.cells))
        self.cells = replace(self.layout.cells, settings=self._engineers_start())
        self._mean_mbps = self._congesting_mbps()

    @classmethod
    def of(cls, options: CitySettings, seed: int = 0) -> Self:
        """With none of the faults. The seed is the town's, and a file of paths needs none."""
        return cls(town(seed) if options.paths is None else Scene.load(options.paths), options)

    @classmethod
    def load(cls, path: Path | str, **options: Any) -> Self:
        return cls.of(CitySettings(paths=Path(path), **options))

    @classmethod
    def town(cls, seed: int = 0, **options: Any) -> Self:
        return cls.of(CitySettings(**options), seed)

    def with_faults(self, faults: Mapping[str, Fault]) -> Self:
        """The same city, start and traffic, with these faults by cell id and no others."""
        city = copy.copy(self)
        city._coupling = Coupling(self.scene, self.layout, self._walls, faults)
        cells = self.layout.cells
        own = [faults.get(cell_id, Fault()) for cell_id in cells.ids]
        city._drop_factor = np.array([fault.drop_factor for fault in own])
        east_m, north_m = np.array([fault.location_error_m for fault in own]).T
        city.cells = replace(self.cells, x_m=cells.x_m + east_m, y_m=cells.y_m + north_m)
        return city

    def service(self, settings: Floats, kept_high: Bools | bool = False) -> Service:
        gain = self._coupling.gain(settings[:, TILT])
        return Service(self.layout, self._handsets, gain, settings, kept_high)

    def day(self, settings: Floats, day: int) -> Day:
        """A day's traffic under these settings, with its counters and handovers."""
        demand_mbps = self._mean_mbps * self._handsets.demand(self.traffic.hourly(day))
        seed = (self.options.traffic_seed, _DAY_STREAM, day)
        parts = self.layout, self._handsets, self._habits, self.service(settings)
        return Day(*parts, demand_mbps, self._drop_factor, seed)

    def reports(
        self,
        settings: Floats,
        day: int,
        count: int = 2000,
        reporting: Reporting = REPORTING,
        *,
        full_load: bool = True,
    ) -> Reports:
        """From users drawn as the day's traffic is. Those without coverage are missing."""
        rng = np.random.default_rng([self.options.traffic_seed, _REPORT_STREAM, day])
        today = self.day(settings, day)
        service, demand = today.service, today.demand_mbps
        drawn = np.sort(rng.choice(demand.size, count, p=demand.ravel() / demand.sum()))
        hour, user = np.divmod(drawn, demand.shape[1])
        time_s = self.start_s + day * DAY_S + np.floor((hour + rng.random(count)) * HOUR_S)
        hour, user, time_s = (column[service.covered[user]] for column in (hour, user, time_s))
        users = self._users(service, demand.sum(axis=0)).take(user)
        if not full_load:
            for number, state in enumerate(today.hours):
                now = hour == number
                users.dl_sinr_db[now] = to_db(state.dl_sinr[user[now]])
                uplink = service.ul_sinr(demand[number], state.queues.prb_utilization)
                users.ul_sinr_db[now] = to_db(uplink[user[now]])
        reporter = feeds.Reporter(reporting, rng)
        cell = np.tile(np.arange(len(self.cells)), (len(user), 1))
        reporter.hear(cell, self._measured_mw(service, user), users.serving)
        reports = reporter.reports(replace(users, weight=np.ones(len(user), np.float32)), time_s)
        place = self._handsets.place[user[reports.user - 1]]
        altitude_m = rng.normal(self.scene.user_xyz[place, 2], _ALTITUDE_ERROR_M)
        altitude_m[np.isnan(reports.x_m)] = np.nan
        return replace(reports, user=np.zeros_like(reports.user), extra={"altitude_m": altitude_m})

    def mean_sinr(
        self,
        settings: Floats,
        day: int,
        count: int = 20_000,
        reporting: Reporting = REPORTING,
        threshold_db: float = 0.0,
    ) -> Kpis:
        """Each cell's mean SINR at full load, as of the end of the day."""
        serving_only = reporting.model_copy(update={"cells_heard": 1})
        reports = self.reports(settings, day, count, serving_only)
        return feeds.counters(reports, self.start_s + (day + 1) * DAY_S, threshold_db)

    def users(self, settings: Floats, day: int = 0) -> Users:
        """What every user really gets at full load, weighted by a week's traffic."""
        return self._users(self.service(settings), self._usual(day))

    def busy_hour_users(self, settings: Floats, day: int = 0) -> Users:
        """The users of `truth`, with the SINR and throughput that the hour's loads leave them."""
        service, demand_mbps = self.service(settings), self._busiest_mbps(day)
        hour = service.hour(demand_mbps)
        return replace(
            self._users(service, demand_mbps),
            dl_sinr_db=to_db(hour.dl_sinr),
            ul_sinr_db=to_db(service.ul_sinr(demand_mbps, hour.queues.prb_utilization)),
            throughput_mbps=truth.user_mbps(service, hour),
            prb_utilization=hour.queues.prb_utilization[service.serving],
        )

    def value(self, settings: Floats, goal: Goal, day: int = 0) -> float:
        """The truth's `objective` or `ln_throughput` alone, which is quicker."""
        service = self.service(settings)
        if goal == "sinr":
            return truth.paper_objective(service, self._usual(day), self.objective)
        demand_mbps = self._busiest_mbps(day)
        mbps = truth.user_mbps(service, service.hour(demand_mbps))
        return float(np.average(np.log(mbps), weights=demand_mbps))

    def truth(self, settings: Floats, day: int = 0) -> truth.Truth:
        """With that day's growth and hotspots, and none of its noise."""
        service, demand_mbps = self.service(settings), self._busiest_mbps(day)
        hour = service.hour(demand_mbps)
        mbps, share = truth.user_mbps(service, hour), demand_mbps / demand_mbps.sum()
        p10, median = np.quantile(mbps, [0.1, 0.5], weights=share, method="inverted_cdf")
        served = service.per_cell(share * service.covered)
        return truth.Truth(
            objective=self.value(settings, "sinr", day),
            uncovered_share=float(np.average(~service.covered, weights=self._usual(day))),
            ln_throughput=float(share @ np.log(mbps)),
            p10_mbps=float(p10),
            median_mbps=float(median),
            congested_cells=int((hour.queues.prb_utilization > truth.CONGESTED).sum()),
            prb_utilization=float(hour.queues.prb_utilization.mean()),
            lost_share=float(share @ ~service.covered),
            abandoned_share=float(served @ (1 - hour.queues.carried_share)),
        )

    def lost_coverage(self, settings: Floats, day: int = 0) -> float:
        """The share of users who had coverage at the start, and have none now."""
        lost = self.service(self.cells.settings).covered & ~self.service(settings).covered
        return float(np.average(lost, weights=self._usual(day)))

    def best_known(self, goal: Goal, day: int = 0, **effort: int) -> Floats:
        return truth.best_known(self.cells, lambda one: self.value(one, goal, day), **effort)

    def _usual(self, day: int) -> Floats:
        return self._handsets.demand(self.traffic.usual(day))

    def _busiest_mbps(self, day: int) -> Floats:
        return self._mean_mbps * self._handsets.demand(self.traffic.busiest(day))

    def _users(self, service: Service, demand: Floats) -> Users:
        full = np.ones(len(self.cells))
        x_m, y_m, _ = self.scene.user_xyz[self._handsets.place].T
        return Users(
            serving=service.serving,
            weight=demand,
            x_m=x_m,
            y_m=y_m,
            rsrp_dbm=to_db(service.signal_mw),
            dl_sinr_db=to_db(service.dl_sinr(full)),
            ul_sinr_db=to_db(service.ul_sinr(demand, full)),
        )

    def _measured_mw(self, service: Service, user: Ints) -> Floats:
        """Users by cells. Of another band than its own, a handset measures the best cell only."""
        place = self._handsets.place[user]
        measured = self.layout.band == service.band[user, None]
        np.put_along_axis(measured, service.strongest[:, place].T, True, axis=1)
        return np.where(measured, service.received_mw[:, place].T, np.float32(1e-30))

    def _engineers_start(self) -> Floats:
        """The geometric rule, and the common offset that is best for the paper's objective."""
        cells = self.layout.cells
        offsets = np.eye(cells.settings.shape[1])[TILT] * np.arange(-8, 9)[:, None]
        tried = [np.clip(cells.settings + offset, cells.lower, cells.upper) for offset in offsets]
        return max(tried, key=lambda settings: self.value(settings, "sinr"))

    def _congesting_mbps(self) -> float:
        """The mean demand at which a fifth of the cells are congested at the start's busy hour."""
        service = self.service(self.cells.settings)
        demand = self._handsets.demand(self.traffic.busiest(0))
        congested = max(round(_CONGESTED_AT_START * len(self.cells)), 1)

        def excess(log_mbps: float) -> float:
            used = np.sort(service.hour(np.exp(log_mbps) * demand).queues.prb_utilization)
            return used[-congested - 1 :][:2].mean() - truth.CONGESTED

        return float(np.exp(brentq(excess, -5, 15, xtol=1e-3)))
