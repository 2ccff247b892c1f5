"""The simulated network as a feed. Collecting changes nothing: `seen` counts the draws."""

from ccod.plugin_api import Feed, FeedRequest, Kpis, PluginContext, Reports
from ccod_simulator.actuator import read_state
from ccod_simulator.network import World
from ccod_simulator.settings import SimulatorSettings

# Draws count from 1, so a feed never holds the users of this seed.
UNSEEN_USERS_SEED = 0
STATIONARY_USERS_SEED = 1
_PREFIX = "simulator draw "


def numbers_seen(request: FeedRequest, prefix: str) -> list[int]:
    return [int(name.removeprefix(prefix)) for name in request.seen if name.startswith(prefix)]


class SimulatorSource:
    def __init__(self, settings: SimulatorSettings, context: PluginContext) -> None:
        self._settings = settings
        self._context = context

    def collect(self, request: FeedRequest) -> Feed:
        settings, context, cells = self._settings, self._context, request.cells
        state = read_state(context.state_dir)
        draw = 1 + max([state.last_round, *numbers_seen(request, _PREFIX)])
        world = World.of(cells, settings, context.bandwidth_mhz)
        stationary = settings.stationary_users
        moved = settings.hotspots_move_round is not None and draw >= settings.hotspots_move_round
        drop = world.drop(settings.users, STATIONARY_USERS_SEED if stationary else draw, moved)

        live, now_s = state.live(cells), context.now_s()
        data: Reports | Kpis
        if settings.feed == "kpis":
            threshold_db = context.threshold_db
            data = drop.kpis(live, settings, seed=draw, time_s=now_s, threshold_db=threshold_db)
        else:
            data = drop.reports(live, settings, seed=draw, time_s=now_s, stationary=stationary)
        users = f"{settings.users:,} {'stationary' if stationary else 'new'} users"
        return Feed(
            data=data,
            consumed=[f"{_PREFIX}{draw}"],
            notes=[f"The measurements are simulated: {users}, {settings.antenna} antennas."],
        )
