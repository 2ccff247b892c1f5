"""Private. What an operator sees of ccod: `metrics`, `health`, `logs`, `report` and `export`.

Read `status.py` first: the part of the journal that they all show. `server.py` is the one port.
"""
