"""Private. What predicts SINR for settings not yet tried.

Read `evidence.py`, which is all that a model sees, then `link.py`. `propagation/` learns how
antennas reach places, and `users/` builds the weighted sample of users that a search scores.
"""
