"""What every model is given, and the gain that it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccod.config.optimizer import OptimizerSettings
from ccod.models import fitted
from ccod.models.traffic_shift import latest_shift
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.sites import unreported_cells


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """All that the optimizer ever sees."""

    cells: Cells
    history: Sequence[Observation]  # oldest first; the last was measured at the live settings
    stationary_users: bool = False
    objective: Objective = field(default_factory=Objective)
    budget: LinkBudget = field(default_factory=LinkBudget)
    options: OptimizerSettings = field(default_factory=OptimizerSettings)
    original: Floats | None = None  # the settings before tuning, which the history may not reach
    max_cell_sinr_loss_db: float | None = None  # of one step, for one cell's users
    discount: float = fitted.DELIVERED  # the share of a predicted gain that past steps delivered
    forgotten_rounds: int = 0  # measurements from before the history
    # The cells whose own users the feed does not cover. Left out, it is found from the history.
    unreported: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        if not len(self.unreported):
            object.__setattr__(self, "unreported", unreported_cells(self.cells, self.history))

    @property
    def latest(self) -> Observation:
        return self.history[-1]

    @property
    def rounds(self) -> int:
        """All that were measured."""
        return self.forgotten_rounds + len(self.history)

    @cached_property
    def of_todays_traffic(self) -> Sequence[Observation]:
        """The history, but for what came before a lasting shift of the traffic."""
        return self.history[latest_shift(self.history) :]

    @cached_property
    def tuning_rounds(self) -> int:
        """How far tuning has come. Watching adds nothing, and a shift of traffic sets it back."""
        rounds, baseline = self.rounds, self.coverage_baseline
        is_tuned = [not np.array_equal(past.settings, baseline) for past in self.history]
        if not is_tuned[0]:
            rounds = 1 + int(np.logical_or.accumulate(is_tuned).sum())
        if len(self.of_todays_traffic) < len(self.history):
            rounds = min(rounds, fitted.WOKEN_AT_ROUND + len(self.of_todays_traffic))
        return rounds

    @property
    def coverage_baseline(self) -> Floats:
        """The settings that the coverage allowance counts from, so that it is granted once."""
        return self.history[0].settings if self.original is None else self.original

    def random(self) -> np.random.Generator:
        """The search's generator: another for each measurement, and the same on a rerun."""
        return np.random.default_rng([self.options.seed, self.rounds])


class Gain(NamedTuple):
    """A predicted rise of the objective, and its standard error."""

    mean: float
    error: float

    def scaled(self, factor: float) -> "Gain":
        return Gain(self.mean * factor, self.error * factor)
