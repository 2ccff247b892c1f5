"""Tables with one row for each cell: the cell table, and the read-back of live settings.

Read `reader.py` first. It gathers every fault in `rows.py`, and each other file reads one subject.
"""
