"""Private. From the sources' feeds to a stored observation. Read `observing.py`, then `feed.py`.

`rhythm.py` reconciles feeds that come at different times. `files.py` serves `ccod plan`.
"""
