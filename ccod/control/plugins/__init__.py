"""Private. Finding plugins, and calling them so that none can stop a round.

Read `calls.py` first.
"""
