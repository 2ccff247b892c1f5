"""Private. The gain since the start, proven against a control group.

Read `gain.py` first. `groups.py` says which cells are compared, and proposes a control group.
"""
