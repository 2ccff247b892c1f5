"""The causes of the missed results, by varying what the paper does not state."""

from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Bools, Floats
from ccod.radio.objective import Objective
from ccod.radio.parameters import POWER
from ccod_simulator.offline import coverage

from .output import METHODS, link_score, table
from .runs import Result, Run, Study, pooled
from .sectors import LAYOUT, SHARE_OF_ITERATIONS

_WORLDS = {
    "": "Sites 500 m apart",
    "arrays": "Array antennas, six paths",
    "indoors": "80% of users indoors",
    "1000 m": "Sites 1,000 m apart",
    "300 m": "Sites 300 m apart",
    "200 m": "Sites 200 m apart",
}
# Random search is far cheaper than Algorithm 1, and shows as well how much the defaults leave.
_WORLD_FOR_ALGORITHM_1 = "200 m"


def spacing(study: Study) -> str:
    """What the defaults leave to gain in variations of Layout 2"""
    rows = []
    for variation, name in _WORLDS.items():
        default_db = _sinr_db(study.results("paper2", "default", variation=variation))
        for method in ("random", "hybrid") if variation == _WORLD_FOR_ALGORITHM_1 else ("random",):
            gain_db = _sinr_db(study.results("paper2", method, variation=variation)) - default_db
            rows.append([name, _level(default_db), METHODS[method], _gain(gain_db)])
    return "In dB at the 10th percentile and the median.\n\n" + table(
        ["World", "Defaults", "Method", "Gain"], rows
    )


def power_control(study: Study) -> str:
    """Joint against downlink-only in Layout 1, with users at ease and short of power"""
    rows = []
    for method, variation in (("climb", ""), ("climb", "P0 -60"), ("hybrid", "P0 -60")):
        joint = study.results("paper1", method, Objective(0.5), variation=variation)
        # The downlink does not depend on P0, so its searches serve in both worlds.
        downlink = [
            replace(it, run=replace(it.run, variation=variation))
            for it in study.results("paper1", method, Objective(0.0))
        ]
        rows.append(
            [
                METHODS.get(method, "One cell at a time"),
                f"{joint[0].run.drop.world.budget.ul_p0_dbm:g}",
                f"{np.mean([_at_full_power(it) for it in downlink]):.0%}",
                f"{link_score(pooled(downlink), 'ul').outage:.0%}",
                _gain(_sinr_db(joint, "ul") - _sinr_db(downlink, "ul")),
            ]
        )
    headers = ["Search", "P0 (dBm)", "Users at full power", "UL outage", "Gain of α = 0.5"]
    return f"The shares are those after tuning the downlink alone.\n\n{table(headers, rows)}"


def one_weight(study: Study) -> str:
    """Algorithm 1 against Bayesian optimization at λ = 0.5, in several worlds of 15 sectors"""
    iterations = round(SHARE_OF_ITERATIONS * study.iterations)

    def cost(method: str, seed: int, variation: str) -> str:
        run = Run(LAYOUT, method, seed, iterations, weak_weight=0.5, variation=variation)
        return f"{coverage(run.other_drop, study.result(run).best).cost(0.5):.3f}"

    methods, seeds = ("hybrid", "bo"), range(1, study.realizations + 1)
    rows = (
        [name, *(", ".join(cost(method, seed, variation) for seed in seeds) for method in methods)]
        for variation, name in (("", "One subcarrier's power"), ("whole power", "The whole power"))
    )
    return "The cost in each world.\n\n" + table(["RSRP", *map(METHODS.__getitem__, methods)], rows)


def _at_full_power(result: Result) -> Bools:
    users, budget = result.users(), result.run.drop.world.budget
    loss_db = budget.dl_power_dbm(result.best[users.serving, POWER]) - users.rsrp_dbm
    most_dbm = budget.ul_power_dbm(np.array(np.inf), budget.blocks)
    return budget.ul_power_dbm(loss_db, budget.blocks) >= most_dbm


def _sinr_db(results: list[Result], link: str = "dl") -> Floats:
    score = link_score(pooled(results), link)
    return np.array([score.p10_sinr_db, score.median_sinr_db])


def _level(sinr_db: Floats) -> str:
    return "{:z.1f}, {:z.1f}".format(*sinr_db)


def _gain(gain_db: Floats) -> str:
    return "{:+z.1f}, {:+z.1f}".format(*gain_db)
