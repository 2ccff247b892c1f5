"""What ties a table's rows to one report: time, user, place and a report's number."""

import hashlib
from collections import Counter

import numpy as np
import polars as pl

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.tables.inbox.feed_table import FeedTable
from ccod.tables.parsing.columns import Column
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.values import MISSING_WORDS, is_missing
from ccod.tables.reports.heard import mixed

GROUP = Column(
    "group",
    "groupnumber groupno groupnr groupid groupindex reportnumber reportno reportindex reportid"
    " mrid measurementid measurementnumber sampleid samplenumber sampleno scanid scannumber",
)
_MAX_GROUP_ROWS = 128


class ReportKeys:
    def __init__(
        self, feed: FeedTable, has_places: bool, has_slots: bool, stationary_users: bool
    ) -> None:
        table = feed.table
        self._feed, self._has_places, self._stationary_users = feed, has_places, stationary_users
        if "group" in table and not table.settings.columns.get("group"):
            # The same headers serve to number single rows, or classes of users.
            texts = table.sample_of(table.found["group"][1])
            sizes = Counter(text for text in texts if not is_missing(text))
            if not 1 < max(sizes.values(), default=0) <= _MAX_GROUP_ROWS:
                del table.found["group"]
        self.is_numbered = "group" in table
        # Without any of them, two users cannot be told from one report sent twice.
        self.is_identified = (
            "ue_id" in table or has_places or (self.is_numbered and "time" in table)
        )
        self.row_is_report = not (self.is_identified or self.is_numbered) and (
            has_slots or "time" not in table
        )
        self._names = [name for name in ("time", "date", "ue_id", "group") if name in table]
        if not (has_slots or self.is_numbered or "ue_id" in table):
            shared = ["time"] * ("time" in table) + ["place"] * has_places
            what = f"rows that share a {' and '.join(shared)} are" if shared else "each row is"
            feed.tally.note(f"With no ue_id, {what} one report.")

    def of(
        self, rows: pl.DataFrame, east: Floats, north: Floats, is_follower: Bools
    ) -> dict[str, np.ndarray]:
        """Fields of `TableRows`. They are worked out once for each run of rows that share them."""
        rows = _continued(rows.select(LINE, *self._names), is_follower)
        starts = self._run_starts(rows)
        lengths = np.diff(starts, append=len(rows))
        runs = rows[starts]
        time_s = self._feed.seconds(runs)
        ue_ids, groups = _stated(runs, "ue_id"), _stated(runs, "group")
        of_run = mixed(ue_ids.hash().to_numpy(), groups.hash().to_numpy())
        burst = owner = np.repeat(of_run, lengths)
        key = np.repeat(mixed(time_s, of_run), lengths)
        user = (
            np.repeat(_stable_hashes(ue_ids), lengths)
            if self._stationary_users
            else np.zeros(len(rows), np.int64)
        )
        if self._has_places and (ue_ids.has_nulls() or "time" not in rows):
            place = mixed(*(_filled(values, starts) for values in (east, north)))
            is_nameless = np.repeat(ue_ids.is_null().to_numpy(), lengths)
            by_place = is_nameless | ("time" not in rows)
            by_place &= np.repeat(groups.is_null().to_numpy(), lengths)
            key, burst = (np.where(by_place, mixed(each, place), each) for each in (key, burst))
            if self._stationary_users:
                user = np.where(is_nameless, (place >> np.uint64(1)).view(np.int64), user)
        elif ue_ids.has_nulls():  # close times alone do not make rows one user's
            is_open = (ue_ids.is_null() & groups.is_null()).to_numpy()
            burst = np.where(np.repeat(is_open, lengths), key, burst)
        if self.row_is_report:
            burst = key = mixed(key, rows[LINE].to_numpy())
        time_s = np.repeat(time_s, lengths)
        return {"key": key, "owner": owner, "burst": burst, "time_s": time_s, "user": user}

    def _run_starts(self, rows: pl.DataFrame) -> Ints:
        if not self._names:
            return np.arange(len(rows))
        is_start = np.zeros(len(rows), dtype=bool)
        is_start[0] = True
        for name in self._names:
            is_start[1:] |= rows[name][1:].ne_missing(rows[name][:-1]).to_numpy()
        return np.flatnonzero(is_start)


def _continued(rows: pl.DataFrame, is_follower: Bools) -> pl.DataFrame:
    """A row that continues a report may leave empty what the report's first row said."""
    gappy = [column for column in rows.get_columns() if column.has_nulls()]
    if not gappy or not is_follower.any():
        return rows
    source = np.maximum.accumulate(np.where(is_follower, 0, np.arange(len(rows))))
    return rows.with_columns(column.fill_null(column.gather(source)) for column in gappy)


def _stated(runs: pl.DataFrame, name: str) -> pl.Series:
    if name not in runs:
        return pl.repeat(None, len(runs), dtype=pl.String, eager=True)
    ids = runs[name].str.strip_chars()
    is_blank = ids.is_in([*MISSING_WORDS, *(word.upper() for word in MISSING_WORDS)])
    return ids.set(is_blank, None) if is_blank.any() else ids


def _stable_hashes(ue_ids: pl.Series) -> Ints:
    """The journal keeps these, so they must not depend on a library's version. 0 for no id."""
    distinct = ue_ids.drop_nulls().unique()
    digests = (hashlib.blake2b(text.encode(), digest_size=8).digest() for text in distinct)
    hashes = pl.Series([int.from_bytes(digest) >> 1 or 1 for digest in digests], dtype=pl.Int64)
    return ue_ids.replace_strict(distinct, hashes, default=0, return_dtype=pl.Int64).to_numpy()


def _filled(values: Floats, starts: Ints) -> Floats:
    """A row without a place has that of the row before it in its run."""
    is_source = np.isfinite(values)
    is_source[starts] = True
    source = np.maximum.accumulate(np.where(is_source, np.arange(len(values)), 0))
    return np.nan_to_num(values[source] + 0.0, nan=np.inf)
