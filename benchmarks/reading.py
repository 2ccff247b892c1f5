"""How long reading reports takes beside a bare `polars.read_csv`, and how much memory it needs.

Run `python benchmarks/reading.py [ROWS...]`. Each figure comes from a process of its own.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ccod.config.network import NetworkSettings
from ccod.contracts import FeedRequest
from ccod.radio.reports import Reports
from ccod.tables.cells.reader import read_cells
from ccod.tables.writing import write_reports
from ccod_files.settings import FeedSettings
from ccod_files.sources import ReportSource

CELLS_HEARD = 8
REPORTS_PER_CELL = 100
REPEATS = 5
RESULTS = Path(__file__).parent / "results" / "reading.json"


def write_files(folder: Path, rows: int) -> None:
    """Every report has a time of its own, which is the slow case."""
    count = rows // CELLS_HEARD
    cell_count = min(count // REPORTS_PER_CELL, 10_000)
    table = [
        f"S{n // 3:05d}-{n % 3},{n // 3 * 500},0,25,{n % 3 * 120},6" for n in range(cell_count)
    ]
    header = "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg"
    (folder / "cells.csv").write_text("\n".join([header, *table, ""]))
    cells = read_cells(NetworkSettings(cells=folder / "cells.csv")).cells
    rng = np.random.default_rng(0)
    serving = rng.integers(cell_count, size=count)
    levels_dbm = rng.normal(-100, 10, (count, CELLS_HEARD)).round(1).astype(np.float32)
    reports = Reports(
        time_s=1.8e9 + np.arange(count) * 0.083,
        user=np.zeros(count, np.int64),
        x_m=cells.x_m[serving] + rng.normal(0, 200, count).round(1),
        y_m=rng.normal(0, 200, count).round(1),
        weight=np.ones(count),
        dl_sinr_db=rng.normal(8, 6, count).round(1),
        ul_sinr_db=rng.normal(4, 6, count).round(1),
        cell=((serving[:, None] + np.arange(CELLS_HEARD)) % cell_count).astype(np.int32),
        rsrp_dbm=-np.sort(-levels_dbm),
    )
    write_reports(cells, reports, folder / "reports.csv")
    time.sleep(0.2)  # a file this fresh would be watched for a moment first


def bare(folder: Path) -> dict[str, float]:
    return timed(lambda: pl.read_csv(folder / "reports.csv").height)


def ours(folder: Path) -> dict[str, float]:
    cells = read_cells(NetworkSettings(cells=folder / "cells.csv")).cells
    source = ReportSource(FeedSettings(path=folder / "reports.csv"))
    request = FeedRequest(cells=cells, max_reports_per_cell=2 * REPORTS_PER_CELL)

    def rows_read() -> int:
        reports = source.collect(request).data
        assert isinstance(reports, Reports)
        return round(reports.weight.sum()) * reports.cell.shape[1]

    return timed(rows_read)


def timed(read: Callable[[], int]) -> dict[str, float]:
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    rows = read()
    return {
        "rows": rows,
        "cpu_s": time.process_time() - cpu_s,
        "wall_s": time.perf_counter() - wall_s,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
    }


def in_own_process(work: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def compare(rows: int) -> dict[str, dict[str, float]]:
    """The median of runs that take turns."""
    with tempfile.TemporaryDirectory() as name:
        in_own_process(write_files, Path(name), rows)
        runs = [[in_own_process(read, Path(name)) for read in (bare, ours)] for _ in range(REPEATS)]
    assert all(result["rows"] == rows for run in runs for result in run)
    return {
        label: {key: float(np.median([run[at][key] for run in runs])) for key in runs[0][0]}
        for at, label in enumerate(("polars", "ccod"))
    }


def main() -> None:
    results = {}
    print("rows        reader  CPU s  wall s  peak MB")
    for rows in [int(text) for text in sys.argv[1:]] or [2_400_000, 8_000_000]:
        result = results[rows] = compare(rows)
        for label, figures in result.items():
            line = "{rows:<11,.0f} {0:<7} {cpu_s:5.2f} {wall_s:7.2f} {peak_mb:8.0f}"
            print(line.format(label, **figures))
        cpu, wall = (result["ccod"][key] / result["polars"][key] for key in ("cpu_s", "wall_s"))
        print(f"{'':<11} ratio   {cpu:5.2f} {wall:7.2f}")
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
