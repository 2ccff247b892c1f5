"""DDPG from stable-baselines3 on the 15 sectors. It needs the `rivals` extra."""

from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import DDPG
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import ActionNoise

from ccod.radio.arrays import Floats

from .runs import POPULATION
from .sectors import WEAK_WEIGHTS, Archive, places, space

_STEPS_PER_TURN = 200
_NOISE_RANGE = (0.03, 0.5)  # of actions that span −1 to 1
_OBSERVATION = np.ones(1, dtype=np.float32)
# At the library's 1e-3 the actor outruns the critic, and most actions stick at their bounds.
_ACTOR_LEARNING_RATE = 1e-4


def search(archive: Archive, budget_s: float) -> None:
    """An agent for each λ. They take turns, so all have had the same share whenever it stops."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # idle units' moments decay to where arithmetic is slow
    agents = [_agent(archive, weight, seed) for seed, weight in enumerate(WEAK_WEIGHTS)]
    while archive.cpu_s < budget_s:
        for agent in agents:
            agent.learn(_STEPS_PER_TURN, reset_num_timesteps=False)


def _agent(archive: Archive, weak_weight: float, seed: int) -> Any:
    sectors = _Sectors(archive, weak_weight)
    agent = DDPG(
        "MlpPolicy",
        sectors,
        learning_starts=POPULATION,
        action_noise=_Noise(sectors.action_space.shape, seed),
        seed=seed,
        device="cpu",
        batch_size=128,
        policy_kwargs={"net_arch": [128, 128], "optimizer_kwargs": {"fused": True}},
    )
    # The library has one rate for both networks, and sets it anew before each update.
    agent.actor.optimizer.register_step_pre_hook(
        lambda optimizer, *_: optimizer.param_groups[0].update(lr=_ACTOR_LEARNING_RATE)
    )
    agent.set_logger(Logger(None, []))
    return agent


class _Sectors(gymnasium.Env):  # type: ignore[misc]
    """The cost depends on the settings alone, so an episode is one action that gives them all."""

    def __init__(self, archive: Archive, weak_weight: float) -> None:
        self._archive = archive
        self._weak_weight = weak_weight
        self._space = space()
        self._usual_cost = archive.evaluate(places().world.cells.settings).cost(weak_weight)
        self.action_space = gymnasium.spaces.Box(-1, 1, self._space.lower.shape)
        self.observation_space = gymnasium.spaces.Box(0, 1, _OBSERVATION.shape)

    def reset(self, **_: Any) -> tuple[Floats, dict[str, Any]]:
        return _OBSERVATION, {}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        lower, upper = self._space.lower, self._space.upper
        point = self._space.nearest((lower + (action + 1) / 2 * (upper - lower))[None])[0]
        cost = self._archive.evaluate(self._space.settings(point)).cost(self._weak_weight)
        # Rewards of about one in size suit the networks' starting weights.
        return _OBSERVATION, 5 * (1 - cost / self._usual_cost), True, False, {}


class _Noise(ActionNoise):  # type: ignore[misc]
    """Each trial draws its own spread, which explores and refines with no schedule to finish."""

    def __init__(self, shape: tuple[int, ...], seed: int) -> None:
        self._shape = shape
        self._rng = np.random.default_rng(seed)

    def __call__(self) -> Floats:
        return self._rng.normal(0, np.exp(self._rng.uniform(*np.log(_NOISE_RANGE))), self._shape)
