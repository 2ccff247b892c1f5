"""`[source]` and each `[feeds.NAME]`, asked as one."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ccod.config.load import Config
from ccod.contracts import Feed, FeedRequest, Source
from ccod.control.plugins.calls import CallFailed, Connection
from ccod.control.plugins.registry import Registry
from ccod.control.plugins.scales import with_scales
from ccod.errors import PluginError
from ccod.radio.reports import NO_CELL

_MARK = "feeds."


class Sources:
    """Making this validates every feed's settings. `settings` are those of `[source]`."""

    def __init__(
        self, registry: Registry, config: Config, now_s: Callable[[], float] = time.time
    ) -> None:
        self._connections = {
            name: Connection(registry, config, "source", now_s, name)
            for name in ("", *config.feeds)
        }
        self.name = " and ".join(connection.name for connection in self._connections.values())
        self.settings = self._connections[""].settings

    @property
    def stationary_users(self) -> bool:
        return any(it.settings.stationary_users for it in self._connections.values())

    def collect(self, request: FeedRequest) -> Feed:
        """A feed that fails is a problem. Only if all do, this does too."""
        feeds, failures = [], []
        for name, connection in self._connections.items():
            try:
                feeds.append(_collect(name, connection, request))
            except CallFailed as failure:
                failures.append(failure)
                feeds.append(Feed(problems=[f"[{_MARK + name if name else 'source'}]: {failure}"]))
        if len(failures) == len(feeds):
            raise failures[0]
        return joined(feeds)


def joined(feeds: Sequence[Feed]) -> Feed:
    return Feed(
        more_data=[table for feed in feeds for table in feed.tables],
        consumed=[name for feed in feeds for name in feed.consumed],
        dropped=dict(sum((Counter(feed.dropped) for feed in feeds), Counter())),
        problems=[text for feed in feeds for text in feed.problems],
        notes=[text for feed in feeds for text in feed.notes],
    )


def _collect(name: str, source: Connection, request: FeedRequest) -> Feed:
    """Two feeds may give one name to different things, so a further feed's names are marked."""
    mark = f"{_MARK}{name}:" if name else ""
    seen = (
        it for it in request.seen if (it.startswith(mark) if name else not it.startswith(_MARK))
    )
    request = replace(
        request,
        seen=frozenset(it.removeprefix(mark) for it in seen),
        own_counters=tuple(dict.fromkeys([*request.own_counters, *source.settings.own_counters])),
    )

    def ask(opened: Source) -> Feed:
        return with_scales(_checked(opened.collect(request), len(request.cells)), source.settings)

    def told(text: str) -> str:
        return source.redacted(text.replace("[source", f"[{_MARK}{name}") if name else text)

    feed = source.call(ask)
    return replace(
        feed,
        consumed=[mark + it for it in feed.consumed],
        problems=[*map(told, feed.problems)],
        notes=[*map(told, feed.notes)],
    )


def _checked(feed: Feed, cell_count: int) -> Feed:
    for table in feed.tables:
        columns = table.columns()
        if any(len(column) != len(table.time_s) for column in columns.values()):
            raise PluginError("its columns differ in length")
        for name, column in table.extra.items():
            if name in table.fixed_names() or column.dtype.kind not in "fiu":
                raise PluginError(f"its extra column {name} needs numbers and a name of its own")
        for rows, least in ((table.serving, 0), (table.cell, NO_CELL), (columns.get("target"), 0)):
            if rows is not None and (rows.min() < least or rows.max() >= cell_count):
                raise PluginError("it gave a cell that is not a row of the cell table")
    return feed
