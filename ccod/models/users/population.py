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

from ccod.models.evidence import Gain
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.pattern import Paths, PatternShape, network_gain
from ccod.models.propagation.residual import Residual
from ccod.radio.arrays import TINY, Bools, Floats, Ints, from_db, to_db
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective, Users
from ccod.radio.parameters import POWER
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows
from ccod.radio.sinr import downlink_sinr, serving_link, uplink_sinr

_SHAPE_DRAWS = 4


@dataclass(frozen=True, eq=False)
class People(Rows):
    """What belongs to a user rather than to a link."""

    x_m: Floats
    y_m: Floats
    weight: Floats  # in the objective; 0 for a place that is only watched for coverage
    dl_floor_mw: Floats  # noise, and interference that no link explains
    dl_correction: Floats  # measured SINR over modelled SINR
    ul_correction: Floats
    age: Ints  # of the report, in measurements: 0 for the latest
    # For a place that an unreported cell serves: the users it stands for, and their live DL SINR.
    protected_weight: Floats
    protected_sinr: Floats

    @classmethod
    def uncalibrated(cls, x_m: Floats, y_m: Floats, weight: Floats, budget: LinkBudget) -> "People":
        ones = np.ones(len(weight), dtype=np.float32)
        noise_mw = float(from_db(budget.dl_noise_dbm))
        age = np.zeros(len(weight), dtype=np.int8)
        weight = weight.astype(np.float32)
        return cls(x_m, y_m, weight, ones * noise_mw, ones, ones, age, 0 * ones, ones)


@dataclass(frozen=True, eq=False)
class Service:
    """Who serves whom and how well, for each posterior sample: by user, then by cell. Linear."""

    serving: Ints
    rsrp_mw: Floats
    dl_sinr: Floats
    ul_sinr: Floats
    served_weight: Floats
    ul_interference_mw: Floats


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
    # True when these are the very users to be served, false when they are a sample of them.
    complete: bool = False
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
    ) -> "Population":
        """One posterior sample, in which every link has this RSRP under these settings."""
        beam_dbm = propagation.sent_dbm(cell, paths, settings.astype(np.float32)[cell])
        return cls(
            propagation=propagation,
            objective=objective,
            live=settings,
            people=people,
            cell=cell,
            path_gain=(from_db(rsrp_dbm - beam_dbm) * (cell != NO_CELL))[None],
            paths=paths.broadcast_to((1, *cell.shape)),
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
            added = sum(len(other.people) for other in others)
            weights_db = np.pad(residual.weights_db, ((0, 0), (0, added), (0, 0), (0, 0)))
            residual = replace(residual, weights_db=weights_db)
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

    def rs_power_mw(self, settings: Floats) -> Floats:
        return from_db(settings[..., POWER] - self.budget.subcarriers_db).astype(np.float32)

    def coupling(self, settings: Floats, shape: PatternShape | None = None) -> Floats:
        """Received over sent power, for every link."""
        gain = self._gain(self.cell, self.paths, settings, shape or self.propagation.shape)
        if self.residual is not None:
            gain *= self.residual.everywhere(self.cell, settings)
        return gain * self.path_gain

    def recouple(self, coupling: Floats, settings: Floats, moved: Bools) -> None:
        """Bring `coupling` up to date in place, after only the `moved` cells changed."""
        links = np.append(moved, False)[self.cell]
        paths = Paths(**{name: one[:, links] for name, one in self.paths.columns().items()})
        gain = self._gain(self.cell[links], paths, settings, self.propagation.shape)
        if self.residual is not None:
            gain *= self.residual.everywhere(self.cell, settings)[:, links]
        coupling[:, links] = gain * self.path_gain[:, links]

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
        return Service(
            self.cell[np.arange(len(people)), slot],
            serving_link(received_mw, slot) + TINY,
            downlink_sinr(received_mw, slot, people.dl_floor_mw) * people.dl_correction,
            uplink.sinr * people.ul_correction,
            uplink.served_weight,
            uplink.interference_mw,
        )

    def service(self, settings: Floats) -> Service:
        return self.serve(self.coupling(settings), settings)

    @cached_property
    def live_service(self) -> Service:
        return self.service(self.live)

    def users(self, service: Service) -> Users:
        """Those who count in the objective, once for each posterior sample."""
        counted, sample_count = self.people.weight > 0, len(service.serving)
        people = self.people.take(counted)
        return Users(
            service.serving[:, counted].ravel(),
            np.tile(people.weight / sample_count, sample_count),
            np.tile(people.x_m, sample_count),
            np.tile(people.y_m, sample_count),
            *(
                to_db(linear[:, counted]).ravel()
                for linear in (service.rsrp_mw, service.dl_sinr, service.ul_sinr)
            ),
        )

    def predict(self, settings: Floats) -> Users:
        return self.users(self.service(settings))

    def gain(self, settings: Floats) -> Gain:
        """Its error joins those of the posterior, of the sample of users and of the pattern."""
        share = self.people.weight / self.people.weight.sum()
        before = self._utility(self.live_service)
        service = self.service(settings)
        rise = self._utility(service) - before
        mean = float((rise @ share).mean())
        variance = float((rise @ share).var())
        if not self.complete:
            variance += float((rise.mean(axis=0) - mean) ** 2 @ share**2)
        live_coupling, shape = self.coupling(self.live), self.propagation.shape
        error = self.propagation.shape_error
        for draw in np.random.default_rng(0).standard_normal((_SHAPE_DRAWS, len(shape))):
            other = shape.shifted(error @ draw)
            ratio = self.coupling(settings, other) / (self.coupling(self.live, other) + TINY)
            after = self._utility(self.serve(live_coupling * ratio, settings))
            variance += (float(((after - before) @ share).mean()) - mean) ** 2 / _SHAPE_DRAWS
        return Gain(mean - self.loss_to_neighbours(service), variance**0.5)

    def loss_to_neighbours(self, service: Service) -> float:
        """What the imagined users of unreported cells lose. What they gain counts for nothing."""
        people = self.people
        before, after = (
            self.objective.utility(to_db(sinr), None)
            for sinr in (people.protected_sinr, service.dl_sinr)
        )
        loss = np.maximum(before - after, 0).mean(axis=0) @ people.protected_weight
        return float(loss / people.weight.sum())

    def _utility(self, service: Service) -> Floats:
        return self.objective.utility(to_db(service.dl_sinr), to_db(service.ul_sinr))

    def with_people(self, **columns: Floats) -> "Population":
        cast: dict[str, Any] = {name: column.astype(np.float32) for name, column in columns.items()}
        return replace(self, people=replace(self.people, **cast))
