"""How often the next round rolls back a harmful change, and how often a harmless one.

The daemon's own round tunes a simulated network. At every other step, copies of the daemon also
make random changes, and find an antenna broken by a small change or by the planner's.
"""

import argparse
from collections.abc import Sequence

from joblib import Parallel, delayed
from live_parts.cases import CASES, Network
from paper_parts.output import table
from verdict_parts.trials import HARMLESS, Case, run_trial

# Development used seeds below 460.
_SEEDS = range(461, 485)


def _row(label: str, cases: Sequence[Case]) -> list[str]:
    undone = sum(case.rolled_back for case in cases)
    share = f"{undone} of {len(cases)} ({undone / len(cases):.1%})"
    return [label, share, str(sum(case.harm_left for case in cases))]


def case_table(cases: Sequence[Case]) -> str:
    rows = []
    for truth in sorted({case.truth for case in cases}):
        alike = [case for case in cases if case.truth == truth]
        changes = sorted({case.change for case in alike})
        for change in changes:
            rows.append(_row(f"{truth}: {change}", [it for it in alike if it.change == change]))
        if len(changes) > 1:
            rows.append(_row(f"{truth}: all", alike))
    return table(["Change", "Rolled back", "Harm left"], rows)


def false_alarm_table(cases: Sequence[Case]) -> str:
    rows = [
        [str(case.seed), case.change, case.rollback_reason]
        for case in cases
        if case.truth == HARMLESS and case.rollback_reason
    ]
    return table(["Seed", "Harmless change", "What the round said"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, default="moving")
    parser.add_argument("--seeds", type=int, nargs="+", default=_SEEDS)
    parser.add_argument("--steps", type=int, default=30, help="planned, for each seed")
    parser.add_argument(
        "--injected", type=int, default=2, help="of each truth, at every other step"
    )
    parser.add_argument("--judged-users", type=int, default=80_000)
    parser.add_argument("--antenna", choices=["array", "parabola"], default="array")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(arguments)
    trials = Parallel(n_jobs=options.jobs)(
        delayed(run_trial)(
            Network(options.case, seed, options.antenna),
            options.steps,
            options.injected,
            options.judged_users,
        )
        for seed in options.seeds
    )
    cases = [case for trial in trials for case in trial]
    print(case_table(cases), false_alarm_table(cases), sep="\n\n")


if __name__ == "__main__":
    main()
