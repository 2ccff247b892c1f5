"""The sections that say what is optimized, and how."""

from typing import Literal

from pydantic import Field

from ccod.config.section import Section
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Goal, Objective, Score
from ccod.radio.observation import Observation
from ccod.radio.throughput import Throughput

_GOALS = {kind.goal: kind for kind in (Objective, Throughput)}


class ObjectiveSettings(Section):
    goal: Goal | None = None
    alpha: float = Field(Objective.alpha, ge=0, le=1)
    beta_dl: float = Field(Objective.beta_dl, ge=0, le=1)
    beta_ul: float = Field(Objective.beta_ul, ge=0, le=1)
    threshold_db: float = Field(Objective.threshold_db, ge=-30, le=40)

    def build(self, latest: Observation | None = None) -> Objective:
        """With no goal set: the paper's objective, unless the feed has neither SINR nor RSRP."""
        return self.of_goal(
            self.goal or ("throughput" if latest and not latest.has_signal else "sinr")
        )

    def behind(self, score: Score | None) -> Objective:
        """The objective that gave a stored score."""
        return self.build() if score is None else self.of_goal(score.goal)

    def of_goal(self, goal: Goal) -> Objective:
        return _GOALS[goal](**self.model_dump(exclude={"goal"}))


class OptimizerSettings(Section):
    model: Literal["auto", "link", "user", "cell"] = "auto"
    seed: int = Field(0, ge=0)
    max_reports_per_cell: int = Field(2000, ge=10)
    history_rounds: int = Field(40, ge=1)
    rsrp_floor_dbm: float = Field(-120, ge=-156, le=-40)
    layer_floor_dbm: float = Field(-110, ge=-156, le=-40)
    max_weak_share_rise: float = Field(0.003, ge=0, le=1)
    ul_p0_dbm: float = Field(LinkBudget.ul_p0_dbm, ge=-202, le=24)
    ul_compensation: float = Field(LinkBudget.ul_compensation, ge=0, le=1)
    ul_max_power_dbm: float = Field(LinkBudget.ul_max_power_dbm, ge=-30, le=40)
    cells_per_part: int = Field(500, ge=3)
    workers: int | None = Field(None, ge=1)
    dask_scheduler: str | None = None

    def link_budget(self, bandwidth_mhz: float) -> LinkBudget:
        return LinkBudget(
            bandwidth_mhz, self.ul_p0_dbm, self.ul_compensation, self.ul_max_power_dbm
        )
