"""How often the verdict and the trial are right: `python benchmarks/verdicts.py --help`."""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from paper_parts.output import table
from threadpoolctl import threadpool_limits
from verdict_parts import antennas, intervals, kpis
from verdict_parts.cases import Case, sharing_fits

_FIRST_SEED = 500  # development used lower ones


def case_table(cases: Iterable[Case]) -> str:
    by_kind = defaultdict(list)
    for case in cases:
        by_kind[case.kind].append(case.happened)
    rows = [[kind, f"{sum(it)} of {len(it)}"] for kind, it in sorted(by_kind.items())]
    return table(["Case", "Count"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["antennas", "kpis", "trials"])
    parser.add_argument(
        "--cities", nargs="+", default=["town"], help="town, layout1 or a file of paths"
    )
    parser.add_argument("--seeds", type=int, default=2, help="how many, for each city")
    parser.add_argument("--first-seed", type=int, default=_FIRST_SEED)
    parser.add_argument("--steps", type=int, default=8, help="of tuning, for each seed")
    options = parser.parse_args(arguments)
    logging.getLogger("ccod").setLevel(logging.ERROR)  # each rollback is a warning
    part = {"antennas": antennas, "kpis": kpis, "trials": intervals}[options.part]
    cases: list[Case] = []
    with threadpool_limits(1), sharing_fits():
        for city in options.cities:
            for seed in range(options.first_seed, options.first_seed + options.seeds):
                found = list(part.cases(city, seed, options.steps))
                for case in filter(lambda it: it.remark, found):
                    print(f"{Path(city).stem}, seed {seed}: {case.remark}", flush=True)
                cases += found
    print(case_table(cases))


if __name__ == "__main__":
    main()
