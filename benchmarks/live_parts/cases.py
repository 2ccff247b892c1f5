"""The networks and feeds that the live benchmark tunes."""

from dataclasses import dataclass
from functools import cached_property

from ccod.radio.arrays import Floats
from ccod.radio.counters import Kpis
from ccod.radio.objective import Objective, Users
from ccod.radio.reports import Reports
from ccod_simulator import layouts
from ccod_simulator.network import Drop, World
from ccod_simulator.settings import SimulatorSettings
from ccod_simulator.source import STATIONARY_USERS_SEED, UNSEEN_USERS_SEED

OBJECTIVE = Objective()
_UNSEEN_USERS = 20_000

_MOVING = SimulatorSettings(antenna="array", hotspot_share=0.5, noise_db=1.5, location_error_m=30)
CASES = {
    "stationary": SimulatorSettings(
        antenna="array", indoor_share=0, stationary_users=True, users=62, cells_heard=32
    ),
    "moving": _MOVING,
    "unlocated": _MOVING.model_copy(update={"locations": False}),
    "hotspots": _MOVING.model_copy(update={"hotspots_move_round": 40}),
    "kpis": _MOVING.model_copy(update={"feed": "kpis", "users": 20_000}),
}


def objective_of(users: Users) -> float:
    return float(OBJECTIVE.utility(users.dl_sinr_db, users.ul_sinr_db).mean())


@dataclass(frozen=True)
class Network:
    """The paper's Layout 1, with one seed for its small cells and its hidden world."""

    case: str
    seed: int
    antenna: str = "array"

    @cached_property
    def feed(self) -> SimulatorSettings:
        return CASES[self.case].model_copy(update={"seed": self.seed, "antenna": self.antenna})

    @cached_property
    def world(self) -> World:
        return World(layouts.paper1(self.seed), self.seed, self.feed)

    @property
    def hotspots_move(self) -> bool:
        """Then every round is scored on the users of after that move."""
        return self.feed.hotspots_move_round is not None

    @cached_property
    def judged(self) -> Drop:
        """The stationary users themselves, or else users whom no feed ever holds."""
        if self.feed.stationary_users:
            return self.world.drop(self.feed.users, STATIONARY_USERS_SEED)
        return self.world.drop(_UNSEEN_USERS, UNSEEN_USERS_SEED, self.hotspots_move)

    def score(self, settings: Floats) -> float:
        return objective_of(self.judged.users(settings))

    def measured(self, settings: Floats, round_number: int) -> Reports | Kpis:
        """What the simulator's feed gives in a round."""
        stationary = self.feed.stationary_users
        drop = self.judged if stationary else self.world.drop(self.feed.users, round_number)
        if self.feed.feed == "kpis":
            return drop.kpis(settings, self.feed, seed=round_number)
        return drop.reports(settings, self.feed, seed=round_number, stationary=stationary)
