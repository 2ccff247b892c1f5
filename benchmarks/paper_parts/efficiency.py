"""The paper's last experiment: weak against over-coverage on 15 sectors, and the time it takes."""

import numpy as np
from scipy.optimize import curve_fit

from ccod.radio.arrays import Floats
from ccod_simulator.offline import coverage

from .output import COLOURS, METHODS, figure, table
from .runs import POPULATION, Result, Run, Study

_WEAK_WEIGHTS = (0.1, 0.3, 0.5, 0.7, 0.9)
_SHARE_OF_ITERATIONS = 0.55  # the paper gives this experiment 550 of its usual 1,000
_PAPER_EXPONENTS = {"hybrid": "1.01", "bo": "3.01"}


def front(study: Study) -> str:
    """Weak against over-coverage on 15 sectors: tilt and power, scored on other places"""
    columns = []
    with figure(study.folder / "front.png", 1, 1) as ((axes,),):
        for method, name in METHODS.items():
            found = [coverage(it.run.other_drop, it.best) for it in _sector_runs(study, method)]
            weak, over = 100 * np.array([(it.weak_share, it.over_share) for it in found]).T
            name = "5° and 40 dBm" if method == "default" else name
            axes.plot(weak, over, "o-", label=name, color=COLOURS[METHODS[method]])
            cells = (
                f"{it.cost(weight):.4f} ({it.weak_share:.1%}, {it.over_share:.1%})"
                for it, weight in zip(found, _WEAK_WEIGHTS, strict=True)
            )
            columns.append([name, *cells])
        axes.set(xlabel="Weak coverage (%)", ylabel="Over-coverage (%)")
    headers, *rows = zip(["λ", *map(str, _WEAK_WEIGHTS)], *columns, strict=True)
    return f"The cost, then the weak and over-covered shares.\n\n{table(headers, rows)}"


def cumulative_time(study: Study) -> str:
    """Cumulative CPU time, fitted by a·x^b + c in the number of iterations"""
    cases = {
        "15 sectors": {method: _sector_runs(study, method) for method in _PAPER_EXPONENTS},
        "Layout 1": {method: study.results("paper1", method) for method in _PAPER_EXPONENTS},
    }
    rows = []
    with figure(study.folder / "time.png", 1, len(cases)) as (grid,):
        for axes, (case, results) in zip(grid, cases.items(), strict=True):
            for method, paper in _PAPER_EXPONENTS.items():
                cpu_s = np.mean([it.cpu_s[POPULATION:] for it in results[method]], axis=0)
                name = METHODS[method]
                axes.plot(cpu_s, label=name, color=COLOURS[name])
                rows.append([case, name, f"{cpu_s[-1]:.1f}", f"{_exponent(cpu_s):.2f}", paper])
            axes.set(title=case, xlabel="Iteration", ylabel="CPU time (s)")
    return table(["Case", "Method", "Whole run (s)", "Exponent b", "Paper's b, 15 sectors"], rows)


def _sector_runs(study: Study, method: str) -> list[Result]:
    """One realization, as in the paper, for each λ."""
    iterations = round(_SHARE_OF_ITERATIONS * study.iterations)
    return [
        study.result(Run("fifteen-sectors", method, 1, iterations, weak_weight=weight))
        for weight in _WEAK_WEIGHTS
    ]


def _exponent(cpu_s: Floats) -> float:
    progress = np.arange(1, len(cpu_s) + 1) / len(cpu_s)
    fitted = curve_fit(
        lambda x, a, b, c: a * x**b + c, progress, cpu_s / cpu_s[-1], (1, 1, 0), maxfev=10_000
    )[0]
    return float(fitted[1])
