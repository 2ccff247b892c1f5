"""How the time of Algorithm 1 and of Bayesian optimization grows with the iterations."""

import numpy as np
from scipy.optimize import curve_fit

from ccod.radio.arrays import Floats

from .output import COLOURS, METHODS, figure, table
from .runs import POPULATION, Run, Study
from .sectors import LAYOUT, SEED, SHARE_OF_ITERATIONS

_PAPER_EXPONENTS = {"hybrid": "1.01", "bo": "3.01"}


def cumulative_time(study: Study) -> str:
    """Cumulative CPU time, fitted by a·x^b + c in the number of iterations"""
    iterations = round(SHARE_OF_ITERATIONS * study.iterations)
    cases = {
        "15 sectors": {
            method: [study.result(Run(LAYOUT, method, SEED, iterations, weak_weight=0.5))]
            for method in _PAPER_EXPONENTS
        },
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


def _exponent(cpu_s: Floats) -> float:
    progress = np.arange(1, len(cpu_s) + 1) / len(cpu_s)
    fitted = curve_fit(
        lambda x, a, b, c: a * x**b + c, progress, cpu_s / cpu_s[-1], (1, 1, 0), maxfev=10_000
    )[0]
    return float(fitted[1])
