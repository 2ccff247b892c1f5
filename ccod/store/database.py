"""The SQLite file under the journal: creating, checking, migrating, and transactions."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from ccod.errors import CcodError
from ccod.store import schema

_BUSY_TIMEOUT_S = 60
_DAMAGED = (
    "The file is left as it is, and no antenna will be changed. Restore it from a backup, or move "
    "it away to start again from the live settings."
)


class JournalError(CcodError):
    """The journal cannot be trusted or written, so nothing may be changed."""


class Database:
    """One connection, for use by one thread at a time."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        self.path = path
        with self.explained():
            if not path.exists() and read_only:
                self._connection = sqlite3.connect(":memory:", isolation_level=None)
                self._migrate()
            else:
                if not path.exists():
                    _create(path)
                self._connection = _connect(path)
        try:
            self._prepare(read_only)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def run(self, sql: str, *values: Any) -> list[Any]:
        with self.explained():
            return self._connection.execute(sql, values).fetchall()

    def run_many(self, sql: str, rows: Sequence[Sequence[Any]]) -> None:
        with self.explained():
            self._connection.executemany(sql, rows)

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """All or nothing. One begun inside another is part of it."""
        if self._connection.in_transaction:
            yield
            return
        self.run(f"BEGIN {mode}")
        try:
            yield
            self.run("COMMIT")
        finally:
            with self.explained():
                self._connection.rollback()

    def verify(self) -> None:
        """Read every page, and refuse a file that is damaged or of a newer format."""
        self._checked_version()
        (finding,), *_ = self.run("PRAGMA quick_check(1)")
        if finding != "ok":
            raise self._damaged(" ".join(finding.split()))

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure of the disk or of the file into words for an operator."""
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise JournalError(
                f"{self.path}: the journal cannot be used ({error}). No antenna will be changed "
                "until it can; check the free space and the permissions. What it holds is kept."
            ) from error
        except sqlite3.DatabaseError as error:
            raise self._damaged(str(error)) from error

    @contextmanager
    def decoding(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, EOFError, BadZipFile) as error:
            raise self._damaged(f"a record cannot be read: {type(error).__name__}") from error

    def _prepare(self, read_only: bool) -> None:
        outdated = self._checked_version() < len(schema.MIGRATIONS)
        if outdated and read_only:
            # A reader must not alter the file, so it migrates a copy.
            copy = sqlite3.connect("", isolation_level=None)
            with self.explained(), closing(self._connection):
                self._connection.backup(copy)
            self._connection = copy
        if not read_only:
            self.verify()
            self.run("PRAGMA synchronous = EXTRA")
        if outdated:
            self._migrate()
        if read_only:
            self.run("PRAGMA query_only = ON")

    def _checked_version(self) -> int:
        if self.run("PRAGMA application_id")[0][0] != schema.APPLICATION_ID:
            raise self._damaged("it is empty, or was not written by ccod")
        version: int = self.run("PRAGMA user_version")[0][0]
        if version > len(schema.MIGRATIONS):
            raise JournalError(
                f"{self.path}: the journal has format {version}, from a newer ccod; this one reads "
                f"up to format {len(schema.MIGRATIONS)}. The file is left as it is. Upgrade ccod."
            )
        return version

    def _migrate(self) -> None:
        with self.transaction(), self.explained():
            _apply_migrations(self._connection)

    def _damaged(self, cause: str) -> JournalError:
        return JournalError(f"{self.path}: the journal is damaged ({cause}). {_DAMAGED}")


def _connect(path: Path) -> sqlite3.Connection:
    # Readers too ask for `rw`: only then can SQLite undo what a killed writer left half done.
    # It falls back to reading when the file is write-protected.
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=rw",
        uri=True,
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
    )


def _create(path: Path) -> None:
    """The file appears complete or not at all, so an empty one always means damage."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=path.parent) as folder:
        draft = Path(folder) / path.name
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            _apply_migrations(connection)
            connection.execute("COMMIT")
        try:
            os.link(draft, path)
        except OSError:  # another process was first, or the file system has no links
            if not path.exists():
                draft.rename(path)


def _apply_migrations(connection: sqlite3.Connection) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for statements in schema.MIGRATIONS[version:]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")
