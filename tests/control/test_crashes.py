import subprocess
import sys
from pathlib import Path

BENCHMARK = Path(__file__).parents[2] / "benchmarks/crashes.py"


def test_no_invariant_breaks_when_a_round_is_killed():
    done = subprocess.run(
        [sys.executable, BENCHMARK, "--kills", "6"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("6 kills")
