"""Private. Proposing, writing, reading back and undoing changes. Read `writing.py` first."""
