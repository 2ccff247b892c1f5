"""Private. What predicts SINR and load for settings not yet tried.

Read `evidence.py`, which is all that a model sees, then `link.py` for reports and `cell.py` for
counters. `propagation/` learns how antennas reach places, `users/` builds the weighted sample of
users that a search scores, and `load.py` gives them their traffic.
"""
