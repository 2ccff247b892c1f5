"""The protected places that the settings name, as a limit on every plan."""

from dataclasses import replace

from ccod.config.load import Config
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.protected import ProtectedPlace
from ccod.radio.region import Region
from ccod.wording import counted, listed


def protected_places(config: Config, cells: Cells) -> tuple[list[ProtectedPlace], list[str]]:
    """Those that a cell reaches, and a note on the others."""
    if (path := config.safety.protected_places) is None:
        return [], []
    from ccod.models.propagation.path_loss import Propagation
    from ccod.models.users.protected_places import stretches
    from ccod.tables.protected_places import read_protected_places

    places = read_protected_places(path, cells, config.network.crs)
    propagation = Propagation.prior(cells, config.link_budget)
    far = [place for place in places if next(stretches(place, propagation), None) is None]
    if len(far) == len(places):
        raise InputError("no place lies within reach of a cell; does longitude come first?", path)
    names = listed(place.name for place in far)
    note = f"Beyond every cell's reach, so not protected: {counted(len(far), 'place')} ({names})."
    return [place for place in places if place not in far], [note] * bool(far)


def protecting(config: Config, region: Region) -> tuple[Region, list[str]]:
    places, notes = protected_places(config, region.cells)
    return replace(region, protected=places), notes
