"""Private. Cells, parameters, measurements, SINR and the objective: pure arrays, no I/O.

Read `cells.py` and `observation.py` first, then `sinr.py` and `objective.py`.
"""
