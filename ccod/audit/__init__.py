"""Private. What is wrong with the network as it stands. Read `checks.py` first."""
