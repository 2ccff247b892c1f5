"""Private. The live planner: from evidence and limits to one step.

Read `planner.py`, then `step.py`.
"""
