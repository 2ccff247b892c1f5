"""Counters for each cell and period. Read `reader.py` first."""
