"""From a file to typed columns: headers, units, numbers, times and columns built from others.

Read `table.py` first. `reader.py` opens one, and `columns.py` lists the usual headers and units.
"""
