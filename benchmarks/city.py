"""The real round in cities, with tilt alone: `python benchmarks/city.py --help`."""

import argparse
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, get_args

from city_parts.cases import FEEDS, Case, place_of
from city_parts.figures import HEADERS, VALUE, Figures
from city_parts.methods import OF_CCOD
from city_parts.rules import BEST_RULE, RULES
from city_parts.runs import Bench, Round
from joblib import Parallel, delayed
from paper_parts.output import table

from ccod_simulator.city.network import Goal

_TASKS = ("reports:sinr", "mean-sinr:sinr", "counters:throughput", "both:throughput")


def cases(options: argparse.Namespace) -> list[Case]:
    return [
        Case(*place_of(city, options.data), seed, feed, goal, _keys(options.city))
        for feed, goal in (task.split(":") for task in options.tasks)
        for city in options.cities
        for seed in options.seeds
    ]


def methods_for(case: Case, options: argparse.Namespace) -> list[str]:
    """Those that can read the case's feed."""
    readable = dict.fromkeys([*OF_CCOD, "turbo"], True) | {
        "release": options.release and case.feed in ("reports", "mean-sinr", "both"),
        "twin": case.feed == "both" or (case.feed, case.goal) == ("reports", "sinr"),
    }
    counted = case.feed in ("counters", "both")
    return [name for name in options.methods if readable.get(name, counted)]


def run_all(bench: Bench, options: argparse.Namespace) -> str:
    jobs = [(case, method) for case in cases(options) for method in methods_for(case, options)]
    networks = {_network(case): case for case, _ in jobs}
    results = Parallel(n_jobs=options.jobs, batch_size=1)(
        [delayed(bench.best_known)(case) for case in networks.values()]
        + [delayed(bench.run)(*job) for job in jobs]
    )
    best = dict(zip(networks, results, strict=False))
    groups: dict[tuple[str, ...], list[Figures]] = defaultdict(list)
    rows, logs = [], []
    for (case, method), run in zip(jobs, results[len(networks) :], strict=True):
        predicts_goal = method in OF_CCOD or (method == "release" and case.goal == "sinr")
        figures = Figures.of(case, run, best[_network(case)], predicts_goal)
        groups[case.feed, case.goal, method].append(figures)
        label = [case.feed, case.goal, method, f"{case.name} {case.traffic_seed}"]
        rows.append([*label, *figures.cells()])
        logs.append(_log(" ".join(label), case, run, best[_network(case)]))
    means = [[*key, str(len(group)), *Figures.mean(group).cells()] for key, group in groups.items()]
    tables = [
        table(["Feed", "Goal", "Method", "City", *HEADERS], rows),
        table(["Feed", "Goal", "Method", "Cases", *HEADERS], means),
    ]
    return "\n\n".join([*logs, *tables] if options.verbose else tables)


def _network(case: Case) -> tuple[object, ...]:
    return case.paths, case.town_seed, case.traffic_seed, case.goal


def _log(title: str, case: Case, run: Sequence[Round], best: Round) -> str:
    value = VALUE[case.goal]
    start = run[0][value]
    lines = [f"{title}: the best known gain is {best[value] - start:.3f}"]
    for number, one in enumerate(run[1:], start=1):
        lines.append(f"{number:3} {one[value] - start:+.3f} {one['outcome']}: {one['reason']}")
    return "\n".join(lines)


def _keys(assignments: Sequence[str]) -> dict[str, Any]:
    """TOML's `key = value`, where a single word needs no quotes."""
    words = r"=\s*(?!true$|false$)([A-Za-z][\w-]*)$"
    return tomllib.loads("\n".join(re.sub(words, r'="\1"', text) for text in assignments))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--cities",
        nargs="+",
        default=["munich", "hills"],
        help="names under DATA/cities, paths of .npz files, or town, town1, town2, ...",
    )
    add("--data", type=Path, default=Path(os.environ.get("CCOD_PUBLIC_DATA", ".")))
    add("--seeds", nargs="+", type=int, default=[1, 2], help="of the traffic")
    add(
        "--tasks",
        nargs="+",
        default=_TASKS,
        choices=[f"{feed}:{goal}" for feed in FEEDS for goal in get_args(Goal)],
        metavar="FEED:GOAL",
        help=f"feeds: {', '.join(FEEDS)}; goals: sinr, throughput",
    )
    names = ["ccod", "no-learning", "release", "turbo", "twin", *RULES]
    add("--methods", nargs="+", choices=names, default=["ccod", "release", BEST_RULE])
    add("--release", type=Path, metavar="DIR", help="a checkout of ccod to compare with")
    add("--rounds", type=int, default=12)
    add("--city", nargs="+", default=[], metavar="KEY=VALUE", help="as in antenna=shaped")
    add("--set", nargs="+", default=[], metavar="KEY=VALUE", help="as in optimizer.seed=1")
    add("--jobs", type=int, default=2)
    add("--cache", type=Path, default=Path(__file__).parent / "results" / "city", metavar="DIR")
    add("--verbose", action="store_true", help="also print each round's gain and reason")
    options = parser.parse_args(arguments)
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.release and not (options.release / "ccod").is_dir():
        parser.error(f"{options.release} is no checkout of ccod")
    if "turbo" in options.methods and not find_spec("botorch"):
        parser.error('turbo needs BoTorch: pip install -c constraints.txt ".[rivals]"')
    release = options.release and options.release.resolve()
    print(run_all(Bench(options.rounds, options.cache, release, _keys(options.set)), options))


if __name__ == "__main__":
    main()
