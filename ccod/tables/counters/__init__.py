"""Counters for each cell and period, and handovers. Read `reader.py` first, then `presets.py`.

Tables and PM files share `names.py`, `computing.py`, `histograms.py` and `assembling.py`.
"""
