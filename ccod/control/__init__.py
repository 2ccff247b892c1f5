"""Private. One round, and the orders that an operator can give. Read `round.py` first.

`intake/` collects measurements, `safety/` limits a step, `actuation/` writes it and reads it back,
and `plugins/` makes the calls to sources and actuators. `live.py` holds the live settings, which
all of them use, and `offline.py` plans from files alone.
"""
