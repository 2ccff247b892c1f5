"""Tables in Markdown, and plots."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ccod.radio.arrays import Floats
from ccod.radio.objective import LinkScore, Objective, Users

METHODS = {
    "hybrid": "Algorithm 1",
    "bo": "Bayesian optimization",
    "random": "Random search",
    "default": "3GPP defaults",
}
RIVALS = {"qehvi": "qEHVI", "ddpg": "DDPG"}
COLOURS = dict(zip((METHODS | RIVALS).values(), ("C0", "C1", "C2", "0.4", "C4", "C3"), strict=True))
LAYOUTS = {"paper1": "Layout 1", "paper2": "Layout 2"}
LINK_HEADERS = ("10% (dB)", "Median (dB)", "Outage", "Log rate")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headers, ["---"] * len(headers), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def link_score(users: Users, link: str = "dl", threshold_db: float = 0.0) -> LinkScore:
    return getattr(Objective(threshold_db=threshold_db).score(users), link)


def link_figures(score: LinkScore) -> list[str]:
    """The cells under `LINK_HEADERS`."""
    sinrs = (f"{value:z.1f}" for value in (score.p10_sinr_db, score.median_sinr_db))
    return [*sinrs, f"{score.outage:.1%}", f"{score.log_rate:.2f}"]


@contextmanager
def figure(path: Path, rows: int, columns: int) -> Iterator[list[list[Axes]]]:
    """A grid of axes, saved on leaving. The first of each row gets a legend, if it has none."""
    drawing = Figure(figsize=(3.8 * columns, 3 * rows), layout="constrained")
    grid = drawing.subplots(rows, columns, squeeze=False)
    yield grid.tolist()
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    for axes in grid[:, 0]:
        if axes.get_legend() is None and axes.get_legend_handles_labels()[1]:
            axes.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    drawing.savefig(path, dpi=85)


def draw_cdfs(axes: Axes, sinrs_db: Mapping[str, Floats], title: str) -> None:
    for label, sinr_db in sinrs_db.items():
        share = np.linspace(0, 1, len(sinr_db))
        axes.plot(np.sort(sinr_db), share, label=label, color=COLOURS.get(label))
    axes.set(title=title, xlabel="SINR (dB)", ylabel="Share of users", xlim=(-15, 35))
