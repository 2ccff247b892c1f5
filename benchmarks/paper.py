"""The experiments of Tekgul et al. on the simulator: `python benchmarks/paper.py --help`."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from paper_parts import baselines, causes, choices, efficiency, fronts, speed, tradeoffs
from paper_parts.output import METHODS
from paper_parts.runs import DOWNLINK_ONLY, Study
from threadpoolctl import threadpool_limits

# The most important first. Each one's docstring is its heading.
PARTS: dict[str, Callable[[Study], str]] = {
    "table2": baselines.table_two,
    "histograms": choices.histograms,
    "neighbourhoods": choices.neighbourhoods,
    "alpha": tradeoffs.alpha_sweep,
    "spacing": causes.spacing,
    "power-control": causes.power_control,
    "front": fronts.fronts,
    "one-weight": causes.one_weight,
    "time": efficiency.cumulative_time,
    "cells": baselines.tuned_cells,
    "beta": tradeoffs.beta_sweep,
    "speed": speed.speed,
}
_QUICK_ITERATIONS = 300


def quick(iterations: int, as_json: bool) -> None:
    """Nothing is taken from earlier runs, so the figures are those of the code as it is now."""
    with TemporaryDirectory() as folder:
        study = Study(Path(folder), 1, iterations)
        objective = {
            method: DOWNLINK_ONLY.score(study.results("paper1", method)[0].users()).objective
            for method in METHODS
        }
    ratio = speed.speedup().ratio
    if as_json:
        print(json.dumps({"objective": objective, "speedup_vs_sklearn": ratio}))
        return
    for method, value in objective.items():
        print(f"{METHODS[method]:<22}{value:.3f}")
    print(f"An iteration is {ratio:.1f} times faster than scikit-learn's processes.")


def full(study: Study, parts: list[str]) -> None:
    study.folder.mkdir(parents=True, exist_ok=True)
    for name in parts:
        text = f"## {PARTS[name].__doc__}\n\n{PARTS[name](study)}\n"
        (study.folder / f"{name}.md").write_text(text, encoding="utf-8")
        print(text, flush=True)


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Rerun the paper's experiments. Finished searches are kept in the results "
        "folder, so an interrupted run resumes; delete the folder after changing the code."
    )
    parser.add_argument("--quick", action="store_true", help="one short realization of Layout 1")
    parser.add_argument("--json", action="store_true", help="with --quick: print one JSON object")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--realizations", type=_count, default=5)
    parser.add_argument("--iterations", type=_count, help="default: 1000, or 300 with --quick")
    parser.add_argument("--ddpg-minutes", type=_count, default=60, help="of CPU time")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "paper")
    options = parser.parse_args()
    if options.json and not options.quick:
        parser.error("--json goes with --quick")
    with threadpool_limits(1):
        if options.quick:
            quick(options.iterations or _QUICK_ITERATIONS, options.json)
        else:
            iterations = options.iterations or 1000
            study = Study(options.out, options.realizations, iterations, options.ddpg_minutes)
            full(study, options.only)


if __name__ == "__main__":
    main()
