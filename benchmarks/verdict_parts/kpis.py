"""The KPI guards in the daemon's own round, from counters alone, under traffic that will not rest.

Traffic grows by 1% a day, and every fifth day has 30% more. Odd seeds measure for a week before
the first step, and even ones for a day.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ccod.store.records import RoundRecord
from ccod_simulator.settings import Fault
from verdict_parts.cases import Case, city_of, scripted_step
from verdict_parts.site import Site

_WEEK = 7
_ORDINARY = (0.5, 2)  # a cell's traffic, against the mean cell's
_WATCHED_STEPS = (0, 2)  # after which a fork runs for a week
_KEPT_TRAFFIC = 0.4
_BAD_STEP = -0.2  # of ln(throughput)


def cases(city: str, seed: int, steps: int) -> Iterator[Case]:
    network = city_of(city, seed, growth_per_day=0.01, busy_days=range(seed % 5, 60, 5))
    rng, good = np.random.default_rng(seed), []
    other_rng = np.random.default_rng([seed, 1])
    with TemporaryDirectory() as folder:
        site = Site(network, Path(folder) / "site", network.cells.settings, seed % _WEEK)
        for _ in range((_WEEK - 1) * (seed % 2)):
            site.round()
        for step in range(steps):
            if step % 4 == 1:
                yield from _bad_step(site, rng)
            record, gain = _step(site, rng)
            if record.outcome == "changed":
                good += [record.number] * (gain > 0)
                yield from _dropping(site, record, rng, factor=4, days=1)
                yield from _losing_traffic(site, record, other_rng)
                if step in _WATCHED_STEPS:
                    yield from _dropping(site, record, rng, factor=1.5, days=_WEEK)
        for _ in range(_WEEK):
            site.round()
        for record in map(site.record, good):
            undone = any(entry.verdict == "harmful" for entry in record.changes)
            yield Case("Good steps, undone in part", undone, str(record.verdict) * undone)


def _step(site: Site, rng: np.random.Generator, sign: int = 1) -> tuple[RoundRecord, float]:
    """With the true gain."""
    city, before = site.city, site.live
    record = site.round(scripted_step(city, before, rng, sign))
    new, old = (city.value(it, "throughput", site.day) for it in (site.live, before))
    return record, new - old


def _bad_step(site: Site, rng: np.random.Generator) -> Iterator[Case]:
    with site.fork() as fork:
        record, gain = _step(fork, rng, sign=-1)
        if record.outcome == "changed" and gain < _BAD_STEP:
            undone = fork.round().outcome == "rolled_back"
            remark = f"a step of {gain:.2f} was kept" * (not undone)
            yield Case(
                "Steps that lose over 0.2 of ln(throughput), undone next round", undone, remark
            )


def _ordinary_cell(site: Site, step: RoundRecord, rng: np.random.Generator) -> str | None:
    """One of those that the step moved."""
    city = site.city
    users = city.users(site.live)
    served = np.bincount(users.serving, users.weight, len(city.cells))
    size = served / served.mean()
    moved = [it.change.cell_id for it in step.changes]
    ordinary = [it for it in moved if _ORDINARY[0] <= size[city.cells.index[it]] <= _ORDINARY[1]]
    return str(rng.choice(ordinary)) if ordinary else None


def _is_rolled_back(cell_id: str, record: RoundRecord) -> bool:
    return any(it.change.cell_id == cell_id and it.kind == "rollback" for it in record.changes)


def _dropping(
    site: Site, step: RoundRecord, rng: np.random.Generator, factor: float, days: int
) -> Iterator[Case]:
    """From the step on, one of its cells drops more connections. Tuning goes on meanwhile."""
    if (cell_id := _ordinary_cell(site, step, rng)) is None:
        return
    undone = False
    with site.fork() as fork:
        fork.city = site.city.with_faults({cell_id: Fault(drop_factor=factor)})
        for day in range(days):
            record = _step(fork, rng)[0] if day < days - 1 else fork.round()
            if undone := _is_rolled_back(cell_id, record):
                break
    when = "next round" if days == 1 else "within the week"
    yield Case(f"A moved cell drops {factor:g} times as much, undone {when}", undone)


def _losing_traffic(site: Site, step: RoundRecord, rng: np.random.Generator) -> Iterator[Case]:
    """The users of one of its cells ask for less, in every counter, and go nowhere else."""
    if (cell_id := _ordinary_cell(site, step, rng)) is None:
        return
    with site.fork() as fork:
        fork.kept_traffic = np.where(np.array(site.city.cells.ids) == cell_id, _KEPT_TRAFFIC, 1)
        undone = _is_rolled_back(cell_id, fork.round())
    lost = f"{1 - _KEPT_TRAFFIC:.0%} of its traffic"
    yield Case(f"A moved cell loses {lost}, undone next round", undone)
