"""The sources that read tables from a folder."""

from ccod.plugin_api import Feed, FeedRequest, Handovers, Kpis
from ccod.plugin_api._tables import (
    REPORT_LAYOUT,
    Arrival,
    Inbox,
    ReportPool,
    ReportReader,
    check_settings,
    counter_layout,
    holds_counters,
    merge_counters,
    read_counters,
)
from ccod_files.settings import FeedSettings


class ReportSource:
    """Reads reports, and the counters and handovers that lie beside them."""

    def __init__(self, settings: FeedSettings) -> None:
        self._settings = settings

    def collect(self, request: FeedRequest) -> Feed:
        settings = self._settings
        check_settings(settings, REPORT_LAYOUT, counter_layout(request.own_counters))
        inbox, pool = Inbox(settings.path, request.seen), ReportPool(request)

        def read(arrival: Arrival) -> tuple[ReportPool, list[Kpis | Handovers]]:
            reader = ReportReader(
                request.cells, settings, lambda table: holds_counters(table, request.own_counters)
            )
            draft, others = reader.read(arrival, pool), reader.passed_over
            return draft, read_counters(arrival, request, settings, others) if others else []

        counters = []
        for draft, tables in inbox.read_each(read):
            pool.accept(draft)
            counters += tables
        return inbox.feed(pool.reports(inbox.tally), *merge_counters(counters, inbox.tally))


class KpiSource:
    def __init__(self, settings: FeedSettings) -> None:
        self._settings = settings

    def collect(self, request: FeedRequest) -> Feed:
        settings = self._settings
        check_settings(settings, counter_layout(request.own_counters))
        inbox = Inbox(settings.path, request.seen)
        files = inbox.read_each(lambda arrival: read_counters(arrival, request, settings))
        return inbox.feed(*merge_counters((it for tables in files for it in tables), inbox.tally))
