"""A protected place's floor, over one stretch of it."""

from typing import NamedTuple

from ccod.radio.arrays import Ints
from ccod.radio.protected import Figure, ProtectedPlace


class Floor(NamedTuple):
    place: ProtectedPlace
    figure: Figure
    users: Ints  # of the model
    reported: bool  # else they are imagined
