"""The `provmns` actuator: TS 28.532's provisioning service, by JSON merge patch."""

from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from time import sleep

from ccod.plugin_api import Cells, ChangeSet, LiveSettings, PluginError, TransientError
from ccod.plugin_api._objects import (
    Leaf,
    ObjectMap,
    ObjectName,
    Write,
    still_to_write,
    whole_number,
)
from ccod_3gpp.provmns_client import Client, NotTakenError
from ccod_3gpp.provmns_settings import ProvMnsSettings

_RESUME_WAITS_S = (1, 2, 4)


class ProvMnsActuator:
    def __init__(self, settings: ProvMnsSettings) -> None:
        self._settings = settings

    def read(self, cells: Cells) -> LiveSettings:
        objects = ObjectMap(self._settings, cells, self._settings.url)
        with closing(Client(self._settings)) as client:
            return objects.live_settings(self._read(client, objects.leaves))

    def apply(self, change_set: ChangeSet) -> None:
        """There is no transaction, so a change that has begun is seen through here.

        A `TransientError` would tell the core that nothing was changed.
        """
        objects = ObjectMap(self._settings, change_set.cells, self._settings.url)
        wanted = objects.writes(change_set.changes)
        has_begun, waits_s = False, list(_RESUME_WAITS_S)
        with closing(Client(self._settings)) as client:
            while True:
                is_patching = False
                try:
                    for name, attributes in self._patches(client, wanted).items():
                        is_patching = True
                        client.patch(name, attributes)
                        has_begun = True
                    return
                except TransientError as error:
                    has_begun |= is_patching and not isinstance(error, NotTakenError)
                    if not has_begun:
                        raise
                    if not waits_s:
                        raise PluginError(f"{error}; part of the change may be in force") from None
                    sleep(waits_s.pop(0))

    def _patches(self, client: Client, wanted: list[Write]) -> dict[ObjectName, dict[str, int]]:
        found = self._read(client, [write.leaf for write in wanted])
        patches: dict[ObjectName, dict[str, int]] = defaultdict(dict)
        for write in still_to_write(wanted, found):
            patches[write.leaf.object][write.leaf.name] = write.new
        return patches

    def _read(self, client: Client, leaves: Iterable[Leaf]) -> dict[Leaf, int]:
        by_object: dict[ObjectName, list[Leaf]] = defaultdict(list)
        for leaf in leaves:
            by_object[leaf.object].append(leaf)

        def read_object(name: ObjectName) -> dict[Leaf, int]:
            given = client.get(name, [leaf.name for leaf in by_object[name]])
            return {
                leaf: whole_number(leaf, given[leaf.name])
                for leaf in by_object[name]
                if given.get(leaf.name) is not None
            }

        # On the first error, `map` cancels the requests that have not begun.
        with ThreadPoolExecutor(self._settings.parallel_reads) as pool:
            parts = list(pool.map(read_object, by_object))
        return {leaf: value for part in parts for leaf, value in part.items()}
