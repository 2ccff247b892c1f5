"""The paper's last experiment: fronts of weak against over-coverage, by the evaluations used."""

import sys
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from matplotlib.axes import Axes

from ccod.paper.coverage import Coverage
from ccod.paper.problem import Problem
from ccod.radio.arrays import Floats, Ints
from ccod_simulator import offline

from . import sectors
from .output import COLOURS, METHODS, RIVALS, figure, table
from .runs import FORMAT_VERSION, Study
from .sectors import REFERENCE_COSTS, WEAK_WEIGHTS, Archive, Front, places

_NAMES = {key: (METHODS | RIVALS)[key] for key in ("hybrid", "bo", "qehvi", "ddpg", "random")}
_LIBRARIES = {"qehvi": "botorch", "ddpg": "stable_baselines3"}
# With the usual 1,000 iterations, qEHVI gets the paper's 512 + 500 trials.
_QEHVI_FIRST_TRIALS = 512
_QEHVI_SHARE_OF_ITERATIONS = 0.5


@dataclass(frozen=True, eq=False)
class Scored:
    front: Front
    other_costs: Floats  # of the same trials, at places that no search saw

    def after(self, evaluations: int) -> Floats:
        """The other places' costs for the trials that the search then held to be its front."""
        count = np.searchsorted(self.front.numbers, evaluations, side="right")
        return self.other_costs[undominated(self.front.costs[:count])]

    def least_cost(self, weak_weight: float) -> float:
        weights = np.array([weak_weight, 1 - weak_weight])
        return self.other_costs[(self.front.costs @ weights).argmin()] @ weights


def fronts(study: Study) -> str:
    """Weak against over-coverage on 15 sectors: tilt and power, scored on other places"""
    found = {name: _scored(study, method) for method, name in _NAMES.items()}
    scored = {name: it for name, it in found.items() if it}
    shared = _QEHVI_FIRST_TRIALS + round(_QEHVI_SHARE_OF_ITERATIONS * study.iterations)
    with figure(study.folder / "front.png", 1, 3) as (grid,):
        for name, it in scored.items():
            _draw(grid, name, it, shared)
        for axes, title in zip(grid, (f"After {shared:,} evaluations", "At the end"), strict=False):
            axes.set(title=title, xlabel="Cost of weak coverage", ylabel="Cost of over-coverage")
            axes.set(xlim=(0.35, REFERENCE_COSTS[0]), ylim=(0, REFERENCE_COSTS[1]))
        grid[2].set(
            title="Area dominated", xlabel="Evaluations", ylabel="Hypervolume", xscale="log"
        )
    rows = (
        [
            name,
            f"{it.front.evaluations:,}",
            f"{it.front.cpu_s:,.0f}",
            *(f"{hypervolume(it.after(count)):.4f}" for count in (shared, it.front.evaluations)),
            *(f"{it.least_cost(weight):.3f}" for weight in WEAK_WEIGHTS),
        ]
        for name, it in scored.items()
    )
    headers = ["Method", "Evaluations", "CPU s", f"Hypervolume after {shared:,}", "At the end"]
    left_out = [f"{name} needs the `rivals` extra." for name in found if name not in scored]
    return "\n\n".join(
        [table([*headers, *(f"Cost at λ = {weight}" for weight in WEAK_WEIGHTS)], rows), *left_out]
    )


def undominated(costs: Floats) -> Ints:
    """The rows that no other row matches in both columns, in rising order of the first."""
    order = np.lexsort(costs.T[::-1])
    least = np.minimum.accumulate(costs[order, 1])
    return order[np.diff(least, prepend=np.inf) < 0]


def hypervolume(costs: Floats) -> float:
    weak, over = np.minimum(costs[undominated(costs)], REFERENCE_COSTS).T
    return float(np.diff(weak, append=REFERENCE_COSTS[0]) @ (REFERENCE_COSTS[1] - over))


def _draw(grid: list[Axes], name: str, scored: Scored, shared: int) -> None:
    last, colour = scored.front.evaluations, COLOURS[name]
    for axes, count in zip(grid, (shared, last), strict=False):
        axes.plot(*scored.after(count).T, ".", markersize=3, label=name, color=colour)
    counts = np.geomspace(100, last, 100).round().astype(int)
    grid[2].plot(counts, [hypervolume(scored.after(count)) for count in counts], color=colour)


def _scored(study: Study, method: str) -> Scored | None:
    """None if the method's library is missing. An interrupted search leaves its partial front."""
    effort = study.ddpg_minutes if method == "ddpg" else study.iterations
    path = study.folder / f"runs-v{FORMAT_VERSION}" / f"front_{method}_{effort}.npz"
    if not path.exists():
        if method in _LIBRARIES and not find_spec(_LIBRARIES[method]):
            return None
        print(f"Running {path.stem}", file=sys.stderr, flush=True)
        partial = path.with_suffix(".partial.npz")
        archive = Archive(partial)
        _search(archive, method, study)
        archive.save()
        partial.replace(path)
    front = sectors.read_front(path)
    others = (offline.coverage(places(others=True), settings) for settings in front.settings)
    return Scored(front, np.array([(it.weak_cost, it.over_cost) for it in others]))


def _search(archive: Archive, method: str, study: Study) -> None:
    iterations = study.iterations
    if method == "ddpg":
        from . import ddpg

        ddpg.search(archive, 60 * study.ddpg_minutes)
    elif method == "qehvi":
        from . import qehvi

        qehvi.search(archive, _QEHVI_FIRST_TRIALS, round(_QEHVI_SHARE_OF_ITERATIONS * iterations))
    else:
        _search_each_weight(archive, method, round(sectors.SHARE_OF_ITERATIONS * iterations))


def _search_each_weight(archive: Archive, method: str, iterations: int) -> None:
    """A search for each λ, in turns. They start from one population, which counts once."""
    tried: dict[bytes, Coverage] = {}

    def problem(weak_weight: float) -> Problem:
        def value(settings: Floats) -> float:
            if settings.tobytes() not in tried:
                tried[settings.tobytes()] = archive.evaluate(settings)
            return -tried[settings.tobytes()].cost(weak_weight)

        return Problem.of_function(places().world.cells, value)

    weights = WEAK_WEIGHTS
    if method == "random":  # it ignores λ, so one search gets the trials of all
        weights, iterations = WEAK_WEIGHTS[:1], iterations * len(WEAK_WEIGHTS)
    searches = [offline.trials(problem(it), method, iterations, sectors.SEED) for it in weights]
    for _ in zip(*searches, strict=True):
        pass
