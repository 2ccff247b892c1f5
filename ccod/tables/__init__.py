"""Private. Reads tables as people save them, and writes those that ccod hands out.

From the bottom up: `formats` opens a file, `parsing` makes typed columns of it, and `identity`
finds the cell that a row is about. `cells` reads the cell table. `inbox` takes in files of
measurements, which `reports` and `counters` read. Read `parsing/table.py` first.
"""
