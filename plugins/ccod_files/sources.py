"""The sources that read tables from a folder."""

from ccod.plugin_api import Feed, FeedRequest
from ccod.plugin_api._tables import (
    KPI_LAYOUT,
    REPORT_LAYOUT,
    Inbox,
    ReportPool,
    ReportReader,
    check_settings,
    merge_kpis,
    read_kpis,
)
from ccod_files.settings import FeedSettings


class ReportSource:
    def __init__(self, settings: FeedSettings) -> None:
        check_settings(REPORT_LAYOUT, settings)
        self._settings = settings

    def collect(self, request: FeedRequest) -> Feed:
        settings = self._settings
        inbox, pool = Inbox(settings.path, request.seen), ReportPool(request)
        reader = ReportReader(request.cells, settings, settings, settings.stationary_users)
        for draft in inbox.read_each(lambda arrival: reader.read(arrival, pool)):
            pool.accept(draft)
        return inbox.feed(pool.reports(inbox.tally))


class KpiSource:
    def __init__(self, settings: FeedSettings) -> None:
        check_settings(KPI_LAYOUT, settings)
        self._settings = settings

    def collect(self, request: FeedRequest) -> Feed:
        settings = self._settings
        inbox = Inbox(settings.path, request.seen)
        files = inbox.read_each(
            lambda arrival: read_kpis(arrival, request.cells, settings, settings)
        )
        return inbox.feed(merge_kpis([part for parts in files for part in parts], inbox.tally))
