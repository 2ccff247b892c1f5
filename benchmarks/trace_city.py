"""Traces one of Sionna RT's cities into a file of paths, at 2 GHz with isotropic antennas.

python benchmarks/trace_city.py etoile etoile.npz

Needs the `tracing` extra and, without a GPU, a recent LLVM: 15 aborts, 19 works. Name the library
in DRJIT_LIBLLVM_PATH. The scenes come with NVIDIA's Sionna RT and are © OpenStreetMap
contributors (ODbL).
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from trace_parts.layout import plan
from trace_parts.paths import NO_PATH_DB, strongest_paths

SCENES = ("etoile", "florence", "munich", "san_francisco")


def trace(options: argparse.Namespace) -> None:
    from trace_parts.rays import City

    city = City(options.scene, options.seed)
    arrays = plan(
        city.heights,
        city.corners_xy,
        options.sites,
        options.spacing_m,
        options.places,
        options.seed,
    )
    place_xyz = arrays["user_xyz"]
    by_site = []
    for number, site_xyz in enumerate(arrays["site_xyz"], start=1):
        crossings = city.shoot(site_xyz, options.rays, options.bounces)
        paths = strongest_paths(crossings, place_xyz)
        by_site.append(paths | {"line_of_sight": city.line_of_sight(site_xyz, place_xyz)})
        reached = np.mean(paths["total_gain_db"] > NO_PATH_DB)
        print(f"Site {number} reaches {reached:.1%} of {len(place_xyz)} places.", flush=True)
    arrays |= {name: np.stack([site[name] for site in by_site], axis=1) for name in by_site[0]}
    np.savez_compressed(options.output, allow_pickle=False, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scene", choices=SCENES)
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--sites", type=int, choices=(7, 8), default=7)
    parser.add_argument("--spacing-m", type=float, default=350.0, help="between sites")
    parser.add_argument("--places", type=int, default=10_000, help="if the streets hold them")
    parser.add_argument(
        "--rays", type=int, default=12_000_000, help="from each site, and again from edges"
    )
    parser.add_argument("--bounces", type=int, default=5, help="the most for one ray")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if min(options.spacing_m, options.places, options.rays, options.bounces) <= 0:
        parser.error("--spacing-m, --places, --rays and --bounces must be positive.")
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent}.")
    try:
        trace(options)
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Install the extra: pip install -e '.[tracing]'")
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
