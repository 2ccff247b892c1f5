"""Private. The SINR loss of one cell's users, from model and reports. Read `replayed.py` first."""
