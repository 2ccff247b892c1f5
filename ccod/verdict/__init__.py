"""Private. Whether a change did harm, and which moves are to blame.

Read `judge.py` first. `comparison.py` pairs SINR before with SINR after, and `sinr_harm.py` tests
the result. `kpis/` does both for counters, `antenna_faults.py` looks at each moved antenna, and
`thresholds.py` holds the bars.
"""
