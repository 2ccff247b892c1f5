"""Private. Harm that counters show: throughput, traffic, drops and the operator's own KPIs.

Read `harm.py` first. `hours.py` sums the counters by hour and cell, `guards.py` lists what is
tested, and `load_matching.py` compares two spans of hours at equal load.
"""
