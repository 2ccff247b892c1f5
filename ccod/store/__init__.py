"""Private. The SQLite journal."""
