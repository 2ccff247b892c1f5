"""The parts of `live.py`."""
