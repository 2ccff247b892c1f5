"""What every model is given, and what it offers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ccod.config.optimizer import OptimizerSettings
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective, Users
from ccod.radio.reports import Observation


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """All that the optimizer ever sees."""

    cells: Cells
    history: Sequence[Observation]  # oldest first; the last was measured at the live settings
    stationary_users: bool = False
    objective: Objective = field(default_factory=Objective)
    budget: LinkBudget = field(default_factory=LinkBudget)
    options: OptimizerSettings = field(default_factory=OptimizerSettings)

    @property
    def latest(self) -> Observation:
        return self.history[-1]


class Gain(NamedTuple):
    """A predicted rise of the objective, and its standard error."""

    mean: float
    error: float


class Surrogate(Protocol):
    @property
    def notes(self) -> Sequence[str]:
        """What was assumed or could not be told, one sentence each."""

    def predict(self, settings: Floats) -> Users:
        """The same users in the same order, whatever the settings."""

    def gain(self, settings: Floats) -> Gain:
        """Against the live settings, with the exact outage."""
