"""The operator's case: rooftop sites in a city, tilt only, and traffic. Read `network.py` first.

`scene.py` and `town.py` give the paths, `coupling.py` puts antennas on them, and `service.py`
says what users get. `counters.py` is what the network tells of it, and `truth.py` what it is worth.
"""
