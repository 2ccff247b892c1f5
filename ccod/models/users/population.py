"""Users as a physical model sees them, and the SINR that each gets under any settings.

Both the `link` and the `cell` model end in a `Population`. It holds one or more posterior samples:
draws of what the data left open. Arrays are float32, and samples by users by links or the last axes
of that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Gain
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.pattern import Paths, PatternShape, network_gain
from ccod.models.propagation.residual import Residual
from ccod.models.users.discrepancy import Discrepancy
from ccod.models.users.floor import Floor
from ccod.models.users.people import People
from ccod.models.users.traffic import Loaded, Traffic
from ccod.radio.arrays import TINY, Bools, Floats, Ints, from_db, logistic, to_db
from ccod.radio.link_budget import LinkBudget
from ccod.radio.load import prb_use
from ccod.radio.objective import Objective, Users
from ccod.radio.parameters import POWER
from ccod.radio.reports import NO_CELL
from ccod.radio.sinr import downlink_sinr, serving_link, uplink_sinr

_SHAPE_DRAWS = 3
_KEPT_SERVICES = 3


def of_links(array: Floats, links: Ints) -> Floats:
    """From samples by users by links, some that are numbered through all users' rows."""
    return array.reshape(len(array), -1, *array.shape[3:]).take(links, axis=1)


def _put_links(array: Floats, links: Ints, values: Floats) -> None:
    for sample, own in zip(array, values, strict=True):
        sample.put(links, own)


@dataclass(frozen=True, eq=False)
class Service:
    """Who serves whom and how well, for each posterior sample: by user, then by cell. Linear."""

    serving: Ints
    rsrp_mw: Floats
    dl_sinr: Floats
    ul_sinr: Floats
    served_weight: Floats
    ul_interference_mw: Floats
    loaded: Loaded | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    propagation: Propagation
    objective: Objective
    live: Floats
    people: People
    cell: Ints  # users by links, padded with NO_CELL
    path_gain: Floats  # coupling without the antenna's pattern; 0 in the padding
    paths: Paths
    residual: Residual | None = None
    discrepancy: Discrepancy | None = None  # counts in a gain, and in no user's figures
    traffic: Traffic | None = None  # without it, every cell sends all the time
    # True when these are the very users to be served, false when they are a sample of them.
    complete: bool = False
    area_say: float = 1  # of the watched places' coverage, against that of the users
    imagined: bool = False  # inferred from counters, and not reported
    floors: Sequence[Floor] = ()
    notes: Sequence[str] = ()

    @classmethod
    def anchored(
        cls,
        propagation: Propagation,
        objective: Objective,
        settings: Floats,
        people: People,
        cell: Ints,
        paths: Paths,
        rsrp_dbm: Floats,
        residual: Residual | None = None,
    ) -> "Population":
        """One posterior sample, in which every link has this RSRP under these settings."""
        beam_dbm = propagation.sent_dbm(cell, paths, settings.astype(np.float32)[cell])
        if residual is not None:
            beam_dbm += to_db(residual.everywhere(cell, settings)[0])
        return cls(
            propagation=propagation,
            objective=objective,
            live=settings,
            people=people,
            cell=cell,
            path_gain=(from_db(rsrp_dbm - beam_dbm) * (cell != NO_CELL))[None],
            paths=paths.broadcast_to((1, *cell.shape)),
            residual=residual,
        )

    def joined(self, others: Sequence["Population"]) -> "Population":
        """With more users, who have one posterior sample and are the same in all of these."""
        parts, sample_count = [self, *others], len(self.path_gain)

        def stacked(arrays: Sequence[Floats]) -> Floats:
            return np.hstack(
                [np.broadcast_to(one, (sample_count, *one.shape[1:])) for one in arrays]
            )

        residual = self.residual
        if residual is not None:
            points = residual.weights_db.shape[-1]
            weights_db = [
                part.residual.weights_db
                if part.residual
                else np.zeros((1, *part.cell.shape, points), np.float32)
                for part in parts
            ]
            residual = replace(residual, weights_db=stacked(weights_db))
        return replace(
            self,
            people=People.concatenate([part.people for part in parts]),
            cell=np.vstack([part.cell for part in parts]),
            path_gain=stacked([part.path_gain for part in parts]),
            paths=Paths(
                **{
                    name: stacked([getattr(part.paths, name) for part in parts])
                    for name in self.paths.columns()
                }
            ),
            residual=residual,
        )

    @property
    def budget(self) -> LinkBudget:
        return self.propagation.budget

    def rs_power_mw(self, settings: Floats, rows: int | slice = slice(None)) -> Floats:
        """Of the whole network, or of some settings of one row."""
        rs_power_dbm = settings[..., POWER] - self.propagation.subcarriers_db[rows]
        return from_db(rs_power_dbm).astype(np.float32)

    def coupling(self, settings: Floats) -> Floats:
        """Received over sent power, for every link."""
        gain = self._gain(self.cell, self.paths, settings, self.propagation.shape)
        if self.residual is not None:
            gain *= self.residual.everywhere(self.cell, settings)
        return gain * self.path_gain

    def recouple(self, coupling: Floats, settings: Floats, moved: Bools) -> None:
        """Bring `coupling` up to date in place, after only the `moved` cells changed."""
        links = np.flatnonzero(np.append(moved, False)[self.cell])
        cell = self.cell.take(links)
        gain = self._gain(cell, self.paths_of(links), settings, self.propagation.shape)
        if self.residual is not None:
            own = replace(self.residual, weights_db=of_links(self.residual.weights_db, links))
            gain *= own.everywhere(cell, settings)
        _put_links(coupling, links, gain * of_links(self.path_gain, links))

    def paths_of(self, links: Ints) -> Paths:
        return Paths(**{name: of_links(one, links) for name, one in self.paths.columns().items()})

    def _gain(self, cell: Ints, paths: Paths, settings: Floats, shape: PatternShape) -> Floats:
        # Gathered one parameter at a time, since the pattern reads them so.
        own = np.moveaxis(settings.T.astype(np.float32).take(cell, axis=1), 0, -1)
        return network_gain(self.propagation.cells, cell, paths, own, shape)

    def received_mw(self, settings: Floats, coupling: Floats | None = None) -> Floats:
        """Users by links: the mean over the posterior samples, and never zero."""
        coupling = self.coupling(settings) if coupling is None else coupling
        return coupling.mean(axis=0) * self.rs_power_mw(settings)[self.cell] + TINY

    def serve(self, coupling: Floats, settings: Floats) -> Service:
        """The strongest cell serves."""
        people = self.people
        received_mw = coupling * self.rs_power_mw(settings)[self.cell]
        slot = received_mw.argmax(axis=2)
        uplink = uplink_sinr(coupling, self.cell, slot, people.weight, self.budget, len(self.live))
        loaded = self.traffic.carry(people, self.cell, received_mw, slot) if self.traffic else None
        if loaded is None:
            dl_sinr = downlink_sinr(received_mw, slot, people.dl_floor_mw)
            dl_sinr *= people.dl_correction
        else:
            dl_sinr = loaded.dl_sinr
        return Service(
            self.cell[np.arange(len(people)), slot],
            serving_link(received_mw, slot) + TINY,
            dl_sinr,
            uplink.sinr * people.ul_correction,
            uplink.served_weight,
            uplink.interference_mw,
            loaded,
        )

    def service(self, settings: Floats) -> Service:
        """The last few are kept: the stakes, the guards and the plan ask for the same ones."""
        key, known = settings.tobytes(), self._services
        known[key] = (
            known.pop(key) if key in known else self.serve(self.coupling(settings), settings)
        )
        if len(known) > _KEPT_SERVICES:
            del known[next(iter(known))]
        return known[key]

    @cached_property
    def _services(self) -> dict[bytes, Service]:
        return {}

    @cached_property
    def live_service(self) -> Service:
        return self.service(self.live)

    def chance_under(self, rsrp_mw: Floats, floor_dbm: float) -> Floats:
        """0 or 1, but for imagined users. Few are near any floor, and their levels are guesses."""
        if self.imagined:
            return logistic((floor_dbm - to_db(rsrp_mw)) / fitted.IMAGINED_LEVEL_DOUBT_DB)
        return np.float32(1) * (rsrp_mw < from_db(floor_dbm))

    def users(self, service: Service) -> Users:
        """Those who count in the objective, once for each posterior sample."""
        counted, sample_count = self.people.weight > 0, len(service.serving)
        people = self.people.take(counted)
        by_user = [to_db(it) for it in (service.rsrp_mw, service.dl_sinr, service.ul_sinr)]
        if service.loaded is not None:
            load = np.take_along_axis(service.loaded.load, service.serving, axis=1)
            by_user += [service.loaded.throughput_mbps, prb_use(load)]
        return Users(
            service.serving[:, counted].ravel(),
            np.tile(people.weight / sample_count, sample_count),
            np.tile(people.x_m, sample_count),
            np.tile(people.y_m, sample_count),
            *(column[:, counted].ravel() for column in by_user),
        )

    def predict(self, settings: Floats) -> Users:
        return self.users(self.service(settings))

    def gain(self, settings: Floats, *, held_out: bool = False) -> Gain:
        """Its error joins those of the posterior and of the sample of users.

        With `held_out`, it is judged on the users whom no search sees, if there are any.
        """
        people = self.people.take(self.people.weight > 0)
        judges = people.held_out if held_out and people.held_out.any() else 1
        share = people.weight * judges / (people.weight * judges).sum()
        service = self.service(settings)
        rise = self._values(service) - self._values(self.live_service)
        mean = float((rise @ share).mean())
        variance = float((rise @ share).var())
        if not self.complete:
            variance += float((rise.mean(axis=0) - mean) ** 2 @ share**2)
        if self.discrepancy is not None:
            mean += self.discrepancy.of_network(settings) - self.discrepancy.of_network(self.live)
        return Gain(mean - self.loss_to_neighbours(service), variance**0.5)

    def pattern_error(self, settings: Floats) -> float:
        """What the uncertainty of the antennas' pattern adds to the error of that gain."""
        weight = self.people.weight[self.people.weight > 0]
        coupling, shape = self.coupling(settings), self.propagation.shape
        expected = self._values(self.serve(coupling, settings))
        links = np.flatnonzero(np.append((settings != self.live).any(axis=1), False)[self.cell])
        cell, paths, misses = self.cell.take(links), self.paths_of(links), []

        def response(shape: PatternShape) -> Floats:
            after, before = (self._gain(cell, paths, it, shape) for it in (settings, self.live))
            return after / before

        unmoved = of_links(coupling, links) / response(shape)
        for draw in np.random.default_rng(0).standard_normal((_SHAPE_DRAWS, len(shape))):
            other = shape.shifted(self.propagation.shape_error @ draw)
            _put_links(coupling, links, unmoved * response(other))
            service = self.serve(coupling, settings)
            misses.append(((self._values(service) - expected) @ weight).mean() / weight.sum())
        return float(np.sqrt(np.mean(np.square(misses))))

    def loss_to_neighbours(self, service: Service) -> float:
        """What the imagined users of unreported cells lose. What they gain counts for nothing."""
        people = self.people
        before, after = (
            self.objective.utility(to_db(sinr), None)
            for sinr in (people.protected_sinr, service.dl_sinr)
        )
        loss = np.maximum(before - after, 0).mean(axis=0) @ people.protected_weight
        return float(loss / people.weight.sum())

    def _values(self, service: Service) -> Floats:
        """Posterior samples by the users who count."""
        return self.objective.user_values(self.users(service)).reshape(len(service.serving), -1)

    def with_people(self, **columns: Floats) -> "Population":
        cast: dict[str, Any] = {name: column.astype(np.float32) for name, column in columns.items()}
        return replace(self, people=replace(self.people, **cast))
