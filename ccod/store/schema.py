"""The journal's tables. Migration `n` takes format `n` to `n + 1`; a released one never changes."""

APPLICATION_ID = 0x63636F64  # "ccod"

_FORMAT_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    # AUTOINCREMENT: a number is never given again, even after retention removed its row.
    """CREATE TABLE rounds (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        finished INTEGER NOT NULL,
        measured INTEGER NOT NULL,
        record TEXT NOT NULL)""",
    """CREATE TABLE changes (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        round INTEGER NOT NULL,
        time_s REAL NOT NULL,
        cell_id TEXT NOT NULL,
        kind TEXT NOT NULL,
        status TEXT NOT NULL,
        verdict TEXT,
        record TEXT NOT NULL)""",
    "CREATE INDEX changes_by_round ON changes (round)",
    "CREATE INDEX changes_by_cell ON changes (cell_id, id)",
    "CREATE TABLE events (id INTEGER PRIMARY KEY, record TEXT NOT NULL)",
    "CREATE TABLE outcomes (outcome TEXT PRIMARY KEY, count INTEGER NOT NULL)",
    "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE cells (cell_id TEXT PRIMARY KEY, record TEXT NOT NULL)",
    "CREATE TABLE seen (name TEXT PRIMARY KEY, time_s REAL NOT NULL) WITHOUT ROWID",
    "CREATE TABLE snapshots (name TEXT PRIMARY KEY, arrays BLOB NOT NULL)",
    """CREATE TABLE observations (
        round INTEGER PRIMARY KEY,
        links INTEGER NOT NULL,
        arrays BLOB NOT NULL)""",
)

MIGRATIONS: list[tuple[str, ...]] = [_FORMAT_1]
