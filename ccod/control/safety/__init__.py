"""Private. When ccod may write, and how far. Read `limiter.py`, which every change passes."""
