"""The daemon's own round on a clock that is handed in.

As a script it serves another checkout of ccod, so it imports only what every release has: it
takes the settings as JSON, reads a time from each line of its input, and prints a line of JSON.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from ccod.plugin_api._simulator_commands import Tuner, load_config


def player(settings: dict[str, Any]) -> Callable[[float], dict[str, Any]]:
    clock_s = [0.0]
    tuner = Tuner(load_config(None, settings), now_s=lambda: clock_s[0])

    def play(now_s: float) -> dict[str, Any]:
        clock_s[0], began_s = now_s, time.process_time()
        with threadpool_limits(1):
            record = tuner.run_round()
        if record.outcome == "failed":
            raise RuntimeError(f"round {record.number} failed: {record.reason}")
        return {
            "outcome": record.outcome,
            "reason": record.reason,
            "predicted_gain": record.predicted_gain if record.outcome == "changed" else None,
            "cpu_s": time.process_time() - began_s,
        }

    return play


if __name__ == "__main__":
    play = player(json.loads(sys.argv[1]))
    for line in sys.stdin:
        print(json.dumps(play(float(line))), flush=True)
