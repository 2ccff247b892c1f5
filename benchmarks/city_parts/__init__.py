"""The parts of `benchmarks/city.py`. Read `runs.py` first."""
