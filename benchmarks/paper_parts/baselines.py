"""Algorithm 1 against its baselines: Table II, convergence, CDFs, and fewer tuned cells."""

import numpy as np
from matplotlib.axes import Axes

from ccod.radio.arrays import Floats
from ccod.radio.objective import LinkScore

from .output import (
    COLOURS,
    LAYOUTS,
    LINK_HEADERS,
    METHODS,
    draw_cdfs,
    figure,
    link_figures,
    link_score,
    table,
)
from .runs import DOWNLINK_ONLY, Result, Study, pooled

# Table II of the paper: SINR in dB at the 10th percentile and the median. It has no BO in Layout 2.
_PAPER_DB = {
    "paper1": {
        "hybrid": (1.70, 9.635),
        "bo": (0.152, 6.737),
        "random": (-0.464, 5.86),
        "default": (-4.25, 2.517),
    },
    "paper2": {"hybrid": (0.637, 7.926), "random": (-1.937, 4.24), "default": (-2.86, 1.78)},
}
_TUNED_CELLS = (1, 8, 16)


def table_two(study: Study) -> str:
    """Table II: the downlink in both layouts"""
    results = {
        layout: {method: study.results(layout, method) for method in methods}
        for layout, methods in _PAPER_DB.items()
    }
    with figure(study.folder / "convergence.png", 2, 3) as grid:
        for axes, (layout, by_method) in zip(grid, results.items(), strict=True):
            _draw_layout(axes, LAYOUTS[layout], by_method)

    rows, gains = [], []
    for layout, by_method in results.items():
        for method, runs in by_method.items():
            paper = "{:z.1f}, {:z.1f}".format(*_PAPER_DB[layout][method])
            own, others = (link_figures(link_score(pooled(runs, side))) for side in (False, True))
            rows.append([LAYOUTS[layout], METHODS[method], paper, *own, *others])
            if method != "hybrid":
                gains.append(_gains(layout, method, by_method["hybrid"], runs))
    other_headers = [f"Others: {header.lower().replace('db', 'dB')}" for header in LINK_HEADERS]
    return "\n\n".join(
        [
            table(["Layout", "Method", "Paper: 10%, median", *LINK_HEADERS, *other_headers], rows),
            "Algorithm 1's gain at the 10th percentile and the median, in outage and in log rate:",
            table(["Layout", "Over", "Paper", "Ours", "Other users", "Realizations won"], gains),
        ]
    )


def tuned_cells(study: Study) -> str:
    """1, 8 and 16 of Layout 1's 32 cells tuned, counted outward from the centre"""
    rows = []
    with figure(study.folder / "tuned-cells.png", 1, len(_TUNED_CELLS)) as (grid,):
        for axes, count in zip(grid, _TUNED_CELLS, strict=True):
            users = {
                METHODS[method]: pooled(study.results("paper1", method, tuned_cells=count))
                for method in ("hybrid", "bo")
            }
            draw_cdfs(axes, {name: it.dl_sinr_db for name, it in users.items()}, f"{count} tuned")
            for name, it in users.items():
                objective = f"{DOWNLINK_ONLY.score(it).objective:.3f}"
                rows.append([str(count), name, objective, *link_figures(link_score(it))])
    return table(["Cells tuned", "Method", "Objective", *LINK_HEADERS], rows)


def _gains(layout: str, method: str, hybrid: list[Result], baseline: list[Result]) -> list[str]:
    paper_db = np.subtract(_PAPER_DB[layout]["hybrid"], _PAPER_DB[layout][method])
    own, others = (
        _difference(link_score(pooled(hybrid, side)), link_score(pooled(baseline, side)))
        for side in (False, True)
    )
    won = sum(
        DOWNLINK_ONLY.score(ours.users()).objective > DOWNLINK_ONLY.score(theirs.users()).objective
        for ours, theirs in zip(hybrid, baseline, strict=True)
    )
    paper = "{:+.1f} dB, {:+.1f} dB".format(*paper_db)
    return [LAYOUTS[layout], METHODS[method], paper, own, others, f"{won} of {len(hybrid)}"]


def _difference(ours: LinkScore, theirs: LinkScore) -> str:
    outage = f"{ours.outage / theirs.outage - 1:+.0%}" if theirs.outage else "none to cut"
    return (
        f"{ours.p10_sinr_db - theirs.p10_sinr_db:+.1f} dB, "
        f"{ours.median_sinr_db - theirs.median_sinr_db:+.1f} dB, "
        f"{outage}, {ours.log_rate / theirs.log_rate - 1:+.0%}"
    )


def _draw_layout(axes: list[Axes], title: str, by_method: dict[str, list[Result]]) -> None:
    named = {METHODS[method]: runs for method, runs in by_method.items()}
    for name, runs in named.items():
        log_rate, outage = np.mean([_convergence(result) for result in runs], axis=0).T
        axes[0].plot(log_rate, label=name, color=COLOURS[name])
        axes[1].plot(100 * outage, color=COLOURS[name])
    axes[0].set(title=title, xlabel="Iteration", ylabel="Mean log rate")
    axes[1].set(title=title, xlabel="Iteration", ylabel="Outage (%)")
    draw_cdfs(axes[2], {name: pooled(runs).dl_sinr_db for name, runs in named.items()}, title)


def _convergence(result: Result) -> Floats:
    """Iterations by log rate and outage, at the best settings so far."""
    scores = [link_score(result.run.drop.users(settings)) for settings in result.record_settings]
    return np.array([(it.log_rate, it.outage) for it in scores])[result.record_by_iteration()]
