"""The planner alone on a simulated network, with no journal and no guards of the round."""

from dataclasses import dataclass, field

from ccod.config.optimizer import OptimizerSettings
from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.region import Region
from ccod.search.planner import plan_step
from ccod_simulator.network import Reporting, World


@dataclass
class Bench:
    world: World
    users: int = 1000
    reporting: Reporting = field(default_factory=Reporting)
    feed: str = "reports"
    stationary: bool = False
    options: OptimizerSettings = field(default_factory=OptimizerSettings)
    max_cell_sinr_loss_db: float | None = None
    history: list = field(default_factory=list)

    def __post_init__(self):
        self.cells = self.world.cells
        self.live = self.cells.settings
        self.judged = self.world.drop(self.users if self.stationary else 5000, 0)

    def observe(self, settings=None):
        self.live = self.live if settings is None else settings
        number = len(self.history) + 1
        drop = self.judged if self.stationary else self.world.drop(self.users, number)
        if self.feed == "kpis":
            data = drop.kpis(self.live, self.reporting, seed=number)
        else:
            data = drop.reports(self.live, self.reporting, seed=number, stationary=self.stationary)
        self.history.append(Observation(self.live, data))
        return self.evidence()

    def evidence(self):
        return Evidence(
            cells=self.cells,
            history=list(self.history),
            stationary_users=self.stationary,
            options=self.options,
            max_cell_sinr_loss_db=self.max_cell_sinr_loss_db,
        )

    def region(self, max_cells=50):
        return Region.within_bounds(self.cells, self.live, SafetySettings().max_step, max_cells)

    def tune(self, rounds):
        for _ in range(rounds):
            plan = plan_step(self.observe(), self.region())
            self.live = plan.settings
        return plan

    def true_gain(self, settings=None):
        after, before = (
            Objective().score(self.judged.users(one)).objective
            for one in (self.live if settings is None else settings, self.cells.settings)
        )
        return after - before
