"""Whether steps push users onto a full low band: `python benchmarks/bands.py --help`."""

import argparse
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from city_parts.cases import Case, place_of
from city_parts.runs import Bench
from city_parts.tilts import Tilts
from joblib import Parallel, delayed
from paper_parts.output import table

from ccod.radio.arrays import Floats
from ccod_simulator.city.network import City
from ccod_simulator.city.truth import CONGESTED

_HEADERS = (
    *("Feed", "City", "Throughput", "Steps", "Most pushed by a step", "Pushed in all"),
    *("Congested: high band", "Low band"),
)


def pushed_share(city: City, before: Floats, after: Floats, day: int) -> float:
    """Of the busy hour's traffic: what left the high band for a low-band cell that is congested."""
    old, new = (city.busy_hour_users(settings, day) for settings in (before, after))
    is_low = city.layout.band > 0
    pushed = ~is_low[old.serving] & is_low[new.serving] & (new.prb_utilization > CONGESTED)
    return float(np.average(pushed, weights=old.weight))


def congested_cells(city: City, settings: Floats, day: int) -> list[int]:
    """On each band."""
    users = city.busy_hour_users(settings, day)
    cells = np.unique(users.serving[users.prb_utilization > CONGESTED])
    return np.bincount(city.layout.band[cells], minlength=2).tolist()


def row(bench: Bench, case: Case) -> list[str]:
    city, run, day = case.city(), bench.run(case, "ccod"), bench.rounds
    stages = [Tilts(city.cells).settings(np.array(one["tilts_deg"])) for one in run]
    steps = [(a, b) for a, b in pairwise(stages) if (a != b).any()]
    ends = (congested_cells(city, settings, day) for settings in (stages[0], stages[-1]))
    return [
        *(case.feed, f"{case.name} {case.traffic_seed}"),
        f"{np.expm1(run[-1]['ln_throughput'] - run[0]['ln_throughput']):+.0%}",
        str(len(steps)),
        f"{max((pushed_share(city, *step, day) for step in steps), default=0):.1%}",
        f"{pushed_share(city, stages[0], stages[-1], day):.1%}",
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
