"""Private. From a source's feed to a stored observation. Read `observing.py`, then `feed.py`."""
