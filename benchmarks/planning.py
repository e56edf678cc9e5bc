"""Chosen against random placements on a map: ./run python benchmarks/planning.py DATA"""

import argparse
import time
from pathlib import Path

import numpy as np

from radar_loc.planning.bounds import KINDS
from radar_loc.planning.coverage import Region, cover
from radar_loc.planning.placement import Placer
from radar_loc.planning.sight import Visibility, solid
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.site import Site, Station

ACCURACY = 0.2
SITE = Site({}, {"robot": Station()}, noise={"range": 0.08, "azimuth": 0.014, "elevation": 0.021})
CASES = {  # the kinds, the bound's dimensions and the field of view
    "both": (KINDS, 3, 2 * np.pi),
    "ranges": (("range",), 2, 2 * np.pi),
    "narrow": (KINDS, 3, np.pi / 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder that holds maps/")
    parser.add_argument("--map", default="willow-2010-02-18-0.10")
    parser.add_argument("--anchors", type=int, default=12)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    print("| Case | Chosen | Best of 100 random | Median random | CPU to choose | CPU for the 100 |")
    print("|---|---|---|---|---|---|")
    for case in args.cases:
        kinds, dimensions, view = CASES[case]
        start = time.process_time()
        walls = solid(load_map(args.data / "maps" / f"{args.map}.yaml"))
        sight, region = Visibility(walls, horizontal=view), Region(walls, [1.0], dimensions)
        placer = Placer(SITE, kinds, sight, region, ACCURACY, [2.2])
        chosen = cover(placer.place(args.anchors), kinds, sight, region).share(ACCURACY)
        middle, rng = time.process_time(), np.random.default_rng(0)
        draws = [rng.choice(len(placer.candidates), args.anchors, replace=False).tolist() for _ in range(100)]
        shares = [cover(placer.with_anchors(draw), kinds, sight, region).share(ACCURACY) for draw in draws]
        times = f"{middle - start:.1f} s | {time.process_time() - middle:.1f} s"
        print(f"| {case} | {chosen:.1%} | {max(shares):.1%} | {np.median(shares):.1%} | {times} |", flush=True)


if __name__ == "__main__":
    main()
