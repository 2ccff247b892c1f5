"""The parts of `benchmarks/trace_city.py`."""
