"""The simulator against 3GPP's large-scale calibration (TR 38.901, 7.8.1).

python benchmarks/calibration.py FOLDER/calibration_cdf.csv
"""

import argparse
import csv
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccod.radio.parameters import H_HPBW, POWER, V_HPBW
from ccod_simulator import layouts
from ccod_simulator.area import Area
from ccod_simulator.budget import Budget
from ccod_simulator.network import Drop, Physics, World

PERCENTILES = (5, 50, 95)
TOLERANCE_DB = 1.5
# Site spacing, antenna height and the least distance to a site, in metres.
SCENARIOS = {"UMa": (500.0, 25.0, 35.0), "UMi": (200.0, 10.0, 10.0)}
FREQUENCIES_GHZ = (6, 30, 70)

_COLUMN_OF_TEN_HPBW_DEG = 10.06
# Users stand among the central 19 sites and each hears its nearest 19, as with wrap-around.
_PHYSICS = Physics(
    antenna="array", multipath=False, fading=False, upper_floors=True, nearest_cells=57
)


@dataclass(frozen=True)
class Comparison:
    scenario: str
    frequency_ghz: int
    metric: str
    simulated_db: list[float]
    reference_db: list[float]

    @property
    def largest_error_db(self) -> float:
        return float(np.abs(np.subtract(self.simulated_db, self.reference_db)).max())


def compare(reference: Path, scenario: str, frequency_ghz: int, worlds: int) -> list[Comparison]:
    """Geometry, then coupling gain."""
    with reference.open(newline="") as file:
        reference_db = {
            (row["metric"], int(row["percentile"])): float(row["value_db"])
            for row in csv.DictReader(file)
            if (row["spec"], row["scenario"], row["freq_ghz"])
            == ("38.901", scenario, str(frequency_ghz))
        }
    samples_db = np.hstack([_simulate(scenario, frequency_ghz, seed) for seed in range(worlds)])
    return [
        Comparison(
            scenario,
            frequency_ghz,
            metric,
            np.percentile(values_db, PERCENTILES).tolist(),
            [reference_db[metric, percent] for percent in PERCENTILES],
        )
        for metric, values_db in zip(("geometry_sir", "coupling_gain"), samples_db, strict=True)
    ]


def _simulate(scenario: str, frequency_ghz: int, seed: int) -> np.ndarray:
    spacing_m, height_m, keep_off_m = SCENARIOS[scenario]
    cells = layouts.hexagonal(91, spacing_m=spacing_m)
    cells = replace(
        cells,
        height_m=np.full(len(cells), height_m),
        frequency_mhz=np.full(len(cells), 1000.0 * frequency_ghz),
    )
    settings = cells.settings.copy()
    settings[:, [V_HPBW, H_HPBW]] = _COLUMN_OF_TEN_HPBW_DEG, 65
    noiseless = Budget(user_noise_figure_db=-150)

    sites_m = np.column_stack([cells.x_m, cells.y_m])[::3]
    area = Area(sites_m, keep_off_m, spacing_m / np.sqrt(3))
    places_m = area.uniform(10_000, np.random.default_rng(seed))
    nearest_site = np.linalg.norm(places_m[:, None] - sites_m, axis=2).argmin(axis=1)
    users = Drop(World(cells, seed, _PHYSICS, noiseless), places_m[nearest_site < 19]).users(
        settings
    )
    sent_dbm = noiseless.dl_power_dbm(settings[users.serving, POWER])
    return np.vstack([users.dl_sinr_db, users.rsrp_dbm - sent_dbm])


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare the simulator with 3GPP's calibration.")
    parser.add_argument("reference", type=Path, help="calibration_cdf.csv")
    parser.add_argument("--worlds", type=int, default=20, help="each has about 2,100 users")
    arguments = parser.parse_args()
    print("| Set-up | Metric | Ours at 5, 50, 95% (dB) | 3GPP (dB) | Largest error (dB) |")
    print("|---|---|---|---|---|")
    worst_db = 0.0
    for scenario in SCENARIOS:
        for frequency_ghz in FREQUENCIES_GHZ:
            rows = compare(arguments.reference, scenario, frequency_ghz, arguments.worlds)
            worst_db = max(worst_db, rows[0].largest_error_db)
            for row in rows:
                ours, theirs = (
                    ", ".join(f"{value:.1f}" for value in values)
                    for values in (row.simulated_db, row.reference_db)
                )
                print(
                    f"| {scenario}, {frequency_ghz} GHz | {row.metric} | {ours} | {theirs} "
                    f"| {row.largest_error_db:.1f} |"
                )
    return int(worst_db > TOLERANCE_DB)


if __name__ == "__main__":
    sys.exit(main())
