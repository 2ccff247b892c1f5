"""Private. The SQLite journal and its migrations. Read `records.py`, then `journal.py`."""
