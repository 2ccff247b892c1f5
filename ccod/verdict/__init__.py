"""Private. Whether a change did harm, and which moves are to blame.

Read `judge.py` first. `comparison.py` pairs before with after, `harm.py` and `antenna_faults.py`
test the result, and `thresholds.py` holds the bars that they use.
"""
