"""What every model is given, and the gain that it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ccod.config.optimizer import OptimizerSettings
from ccod.models import fitted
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
        """Measured since tuning began."""
        return self.forgotten_rounds + len(self.history)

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
