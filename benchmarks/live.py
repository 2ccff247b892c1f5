"""The real round loop on the simulator, and Algorithm 1: `python benchmarks/live.py --help`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from live_parts.cases import CASES, Network
from live_parts.runs import REFERENCES, Run, result
from paper_parts.output import figure, table

# Development used seeds below 100.
_SEEDS = (101, 102, 103, 104, 105)
_NAMES = {"ccod": "ccod", "user": "`user` model"}
_SHOWN_ROUNDS = (12, 30, 39, 60)

Results = dict[tuple[str, str], list[Run]]


def _shared_case(case: str, method: str) -> str:
    """Runs are shared between cases that differ only in what the method never reads."""
    if method in REFERENCES and case not in ("stationary", "hotspots"):
        return "moving"
    return case


def _rounds(case: str, method: str) -> int:
    """Twice as many where the question is whether ccod keeps its gain."""
    return 60 if method == "ccod" and case in ("moving", "hotspots", "kpis") else 30


def run_all(options: argparse.Namespace) -> Results:
    wanted = [
        (case, method)
        for case in options.cases
        for method in (*REFERENCES, *(_NAMES if case == "stationary" else ["ccod"]))
        if options.methods is None or method in (*options.methods, "best")
    ]
    jobs = list(
        dict.fromkeys(
            (Network(_shared_case(case, method), seed, options.antenna), method)
            for seed in options.seeds
            for case, method in wanted
        )
    )
    runs = Parallel(n_jobs=options.jobs)(
        delayed(result)(
            network, method, options.rounds or _rounds(network.case, method), options.out
        )
        for network, method in jobs
    )
    done = dict(zip(jobs, runs, strict=True))
    return {
        (case, method): [
            done[Network(_shared_case(case, method), seed, options.antenna), method]
            for seed in options.seeds
        ]
        for case, method in wanted
    }


def shares(results: Results, case: str, method: str) -> np.ndarray:
    """Seeds by rounds: the gain, as a share of the largest that any method found on that seed."""
    found = [[max(run.gains) for run in runs] for key, runs in results.items() if key[0] == case]
    length = min(len(run.gains) for run in results[case, method])
    gains = np.array([run.gains[:length] for run in results[case, method]])
    return gains / np.max(found, axis=0)[:, None]


def _spread(values: np.ndarray) -> str:
    return f"{values.mean():z.0%} ({values.min():z.0%} to {values.max():z.0%})"


def share_table(results: Results) -> str:
    rows = []
    for case, method in results:
        share = shares(results, case, method)
        if method == "algorithm1":
            rows.append([case, "Algorithm 1, 1,200 trials", "", _spread(share), "", "", ""])
        elif method != "best":
            shown = (_spread(share[:, n - 1]) if n <= share.shape[1] else "" for n in _SHOWN_ROUNDS)
            rows.append([case, _NAMES[method], *shown, f"{share.min():+z.0%}"])
    return table(["Case", "Method", *(f"Round {n}" for n in _SHOWN_ROUNDS), "Worst round"], rows)


def round_table(results: Results) -> str:
    rows = []
    for (case, method), runs in results.items():
        if method == "ccod":
            outcomes = [outcome for run in runs for outcome in run.outcomes]
            cpu_s = np.concatenate([run.cpu_s for run in runs])
            best = np.mean([run.gains[0] for run in results[case, "best"]])
            counts = (str(outcomes.count(name)) for name in ("changed", "held", "rolled_back"))
            times = (f"{value:.1f}" for value in np.percentile(cpu_s, [50, 100]))
            moves = (", ".join(str(sum(run.moves[first:])) for run in runs) for first in (0, 30))
            promised = ", ".join(f"{sum(run.predicted) / run.gains[-1]:.2f}" for run in runs)
            rows.append([case, f"{best:.3f}", *counts, *moves, promised, *times])
    headers = ["Best known gain", "Changed", "Held", "Rolled back", "Moves", "After round 30"]
    headers += ["Predicted over true gain", "Median CPU s", "Most CPU s"]
    return table(["Case", *headers], rows)


def overtaking_rounds(ours: Sequence[Run], papers: Sequence[Run]) -> str:
    """For each seed, the first round that reaches Algorithm 1's gain."""
    firsts = (
        next((str(n) for n, gain in enumerate(run.gains, 1) if gain >= paper.gains[0]), "never")
        for run, paper in zip(ours, papers, strict=True)
    )
    return f"Round in which ccod passes Algorithm 1, by seed: {', '.join(firsts)}."


def plot(results: Results, cases: Sequence[str], path: Path) -> None:
    with figure(path, 1, len(cases)) as (panels,):
        for axes, case in zip(panels, cases, strict=True):
            for colour, (method, name) in enumerate(_NAMES.items()):
                if (case, method) in results:
                    mean = np.append(0, 100 * shares(results, case, method).mean(axis=0))
                    axes.plot(mean, label=name.replace("`", ""), color=f"C{colour}")
            if (case, "algorithm1") in results:
                level = 100 * shares(results, case, "algorithm1").mean()
                axes.axhline(level, color="0.4", linestyle="--", label="Algorithm 1")
            axes.set(title=case, xlabel="Round", ylabel="% of best known gain", ylim=(-50, 100))
        panels[0].legend(loc="lower right", ncols=2, fontsize="x-small")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--methods", nargs="+", choices=[*_NAMES, *REFERENCES])
    parser.add_argument("--seeds", nargs="+", type=int, default=_SEEDS)
    parser.add_argument("--rounds", type=int, help="instead of each case's 30 or 60")
    parser.add_argument("--antenna", choices=["array", "parabola"], default="array")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parent / "results" / "live",
        help="finished runs here are not run again",
    )
    options = parser.parse_args(arguments)
    results = run_all(options)
    print(share_table(results), round_table(results), sep="\n\n")
    if {("stationary", "ccod"), ("stationary", "algorithm1")} <= set(results):
        print(overtaking_rounds(results["stationary", "ccod"], results["stationary", "algorithm1"]))
    plot(results, options.cases, options.out / "live.png")


if __name__ == "__main__":
    main()
