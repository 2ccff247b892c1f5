"""Which model the data allows."""

from typing import NamedTuple

import numpy as np

from ccod.errors import InputError
from ccod.radio.observation import Observation


class ModelChoice(NamedTuple):
    name: str
    reason: str


def choose_model(observation: Observation, stationary_users: bool, requested: str) -> ModelChoice:
    data = observation.reports
    if data is None:
        if requested not in ("auto", "cell"):
            raise InputError(
                f'optimizer.model = "{requested}" needs users\' reports, but the feed has only '
                'counters for each cell: use "cell" or "auto"'
            )
        return ModelChoice("cell", "the feed has counters for each cell and no users' reports")
    identified = stationary_users and bool(data.user.all())
    if requested == "user" and not identified:
        raise InputError(
            'optimizer.model = "user" needs the same users in every round: set '
            'source.stationary_users = true and give every report a ue_id, or use "auto"'
        )
    if requested != "auto":
        return ModelChoice(requested, "the settings ask for it")
    users = "the same users in every round" if identified else "users' reports"
    located = float(np.isfinite(data.x_m).mean()) if len(data) else 0.0
    return ModelChoice(
        "link", f"the feed has RSRP by cell from {users}, {located:.0%} of it with a location"
    )
