"""Whether steps push users onto a full low band: `python benchmarks/bands.py --help`."""

import argparse
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from city_parts.cases import Case, place_of
from city_parts.runs import Bench
from city_parts.tilts import Tilts
from joblib import Parallel, delayed
from paper_parts.output import table

from ccod.radio.arrays import Floats
from ccod_simulator.city.network import City
from ccod_simulator.city.truth import CONGESTED, user_mbps

_HEADERS = (
    *("Feed", "City", "Throughput", "Steps that gain", "Only by pushing", "Most that it adds"),
    *("Most pushed by a step", "Pushed in all", "Congested: high band", "Low band"),
)


class Push(NamedTuple):
    """Of the users who leave the high band for a low-band cell that is then congested."""

    share: float  # of the busy hour's traffic
    gain: float  # of mean ln(throughput)
    gain_without: float  # had they stayed

    @classmethod
    def between(cls, city: City, before: Floats, after: Floats, day: int) -> Self:
        old, new = (city.busy_hour_users(settings, day) for settings in (before, after))
        is_low, demand_mbps = city.layout.band > 0, old.weight
        pushed = ~is_low[old.serving] & is_low[new.serving] & (new.prb_utilization > CONGESTED)
        stayed = city.service(after, kept_high=pushed)
        ends_mbps = new.throughput_mbps, user_mbps(stayed, stayed.hour(demand_mbps))
        rises = (np.log(mbps / old.throughput_mbps) for mbps in ends_mbps)
        return cls(*(float(np.average(it, weights=demand_mbps)) for it in (pushed, *rises)))


def congested_cells(city: City, settings: Floats, day: int) -> list[int]:
    """On each band."""
    users = city.busy_hour_users(settings, day)
    cells = np.unique(users.serving[users.prb_utilization > CONGESTED])
    return np.bincount(city.layout.band[cells], minlength=2).tolist()


def row(bench: Bench, case: Case) -> list[str]:
    city, run, day = case.city(), bench.run(case, "ccod"), bench.rounds
    stages = [Tilts(city.cells).settings(np.array(one["tilts_deg"])) for one in run]
    steps = [Push.between(city, a, b, day) for a, b in pairwise(stages) if (a != b).any()]
    gaining = [step for step in steps if step.gain > 0]
    ends = (congested_cells(city, settings, day) for settings in (stages[0], stages[-1]))
    return [
        *(case.feed, f"{case.name} {case.traffic_seed}"),
        f"{np.expm1(run[-1]['ln_throughput'] - run[0]['ln_throughput']):+.0%}",
        f"{len(gaining)} of {len(steps)}",
        str(sum(step.gain_without <= 0 for step in gaining)),
        f"{np.expm1(max((it.gain - it.gain_without for it in gaining), default=0)):+z.1%}",
        f"{max((step.share for step in steps), default=0):.1%}",
        f"{Push.between(city, stages[0], stages[-1], day).share:.1%}",
        *(f"{first} → {last}" for first, last in zip(*ends, strict=True)),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cities", nargs="+", default=["munich", "hills"], help="as for city.py")
    add("--data", type=Path, default=Path(os.environ.get("CCOD_PUBLIC_DATA", ".")))
    add("--seeds", nargs="+", type=int, default=[1], help="of the traffic")
    add("--feeds", nargs="+", choices=["counters", "both"], default=["counters", "both"])
    add("--rounds", type=int, default=12)
    add("--jobs", type=int, default=2)
    add("--cache", type=Path, default=Path(__file__).parent / "results" / "city", metavar="DIR")
    options = parser.parse_args(arguments)
    bench = Bench(options.rounds, options.cache)
    cases = [
        Case(*place_of(city, options.data), seed, feed, "throughput", {"bands": 2})
        for feed in options.feeds
        for city in options.cities
        for seed in options.seeds
    ]
    rows = Parallel(n_jobs=options.jobs, batch_size=1)(delayed(row)(bench, it) for it in cases)
    print(table(list(_HEADERS), rows))


if __name__ == "__main__":
    main()
