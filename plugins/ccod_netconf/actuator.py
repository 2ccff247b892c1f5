"""Lock, edit, commit, read back, confirm: on every server that a change touches."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext

from ccod.plugin_api import Cells, ChangeSet, LiveSettings, PluginError, TransientError
from ccod.plugin_api._objects import Leaf, ObjectMap, Write, still_to_write
from ccod_netconf.session import Session
from ccod_netconf.settings import NetconfSettings

_log = logging.getLogger(__name__)
_PARALLEL_READS = 16


class NetconfActuator:
    def __init__(self, settings: NetconfSettings) -> None:
        self._settings = settings

    def read(self, cells: Cells) -> LiveSettings:
        objects = ObjectMap(self._settings, cells, self._settings.host)
        by_host: dict[str, list[Leaf]] = defaultdict(list)
        for leaf in objects.leaves:
            by_host[leaf.server].append(leaf)
        with ThreadPoolExecutor(_PARALLEL_READS) as pool:
            answers = [pool.submit(self._read_host, *entry) for entry in by_host.items()]
        found: dict[Leaf, int] = {}
        failures = []
        for answer in answers:
            try:
                found.update(answer.result())
            except PluginError as error:
                failures.append(error)
        if failures and not found:
            raise failures[0]
        # In a large network some node is always down. The core holds the cells that are left out.
        for failure in failures:
            _log.warning("%s. Its cells are left alone.", failure)
        return objects.live_settings(found)

    def apply(self, change_set: ChangeSet) -> None:
        objects = ObjectMap(self._settings, change_set.cells, self._settings.host)
        by_host: dict[str, list[Write]] = defaultdict(list)
        for write in objects.writes(change_set.changes):
            by_host[write.leaf.server].append(write)
        # Each phase ends on every server before the next begins, so that one refusal undoes all.
        with ExitStack() as sessions:
            staged = []
            for host, wanted in by_host.items():
                session = sessions.enter_context(Session(self._settings, host))
                session.check_writable()
                session.lock()
                if writes := still_to_write(wanted, session.read([w.leaf for w in wanted])):
                    session.stage(writes)
                    staged.append((session, writes))
            with nullcontext() if self._settings.confirmed_commit else _past_undoing():
                for session, writes in staged:
                    session.commit()
                    _verify(session, writes)
            with _past_undoing():
                for session, _ in staged:
                    session.confirm()

    def _read_host(self, host: str, leaves: list[Leaf]) -> dict[Leaf, int]:
        with Session(self._settings, host) as session:
            return session.read(leaves)


@contextmanager
def _past_undoing() -> Iterator[None]:
    """A `TransientError` promises that nothing changed. When an answer is lost, nobody knows."""
    try:
        yield
    except TransientError as error:
        raise PluginError(f"{error}; the next read shows what is in force") from None


def _verify(session: Session, writes: list[Write]) -> None:
    found = session.read([write.leaf for write in writes])
    for write in writes:
        if found.get(write.leaf) != write.new:
            raise PluginError(
                f"{write.leaf.server} answered OK, but {write.leaf} reads "
                f"{found.get(write.leaf, 'nothing')}, not {write.new}"
            )
