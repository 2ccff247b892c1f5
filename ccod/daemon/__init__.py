"""Private. Rounds on a schedule, with signals, systemd and `ccod check`. Read `loop.py` first."""
