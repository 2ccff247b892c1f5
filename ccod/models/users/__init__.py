"""Private. The weighted sample of users: reported, located or imagined.

Read `population.py` first.
"""
