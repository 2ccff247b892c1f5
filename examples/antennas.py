#!/usr/bin/env python3
"""A script for the `command` actuator. A JSON file stands for the network: replace both ends."""

import json
import sys
from pathlib import Path

store = Path(sys.argv[1])
antennas = json.loads(store.read_text())
request = json.load(sys.stdin)

if request["action"] == "read":
    cells = [{"cell_id": cell_id, **values} for cell_id, values in antennas.items()]
    json.dump({"cells": cells}, sys.stdout)
elif request["action"] == "apply":
    for change in request["changes"]:
        antennas[change["cell_id"]].update({name: change[name] for name in change["previous"]})
    store.write_text(json.dumps(antennas))
else:
    sys.exit(f"unknown action {request['action']}")
