"""How often `check` names the right cause first, in random simulated rooms: ./run python benchmarks/check.py"""

import argparse
import multiprocessing
from collections import Counter

from radar_loc.calibration.check.drive import check_drive
from radar_loc.core.measurements import Radio, Truth
from radar_loc.simulation.random_rooms import faulty_room
from radar_loc.simulation.simulator import Simulator

NOTHING = "nothing"
CAUSES = {
    **dict.fromkeys(("none", "wheels_spin", "one_blocked", "no_odometry"), NOTHING),
    "swapped_anchors": "swapped_anchors",
    "misplaced_anchor": "anchor_position",
    "zero_heights": "anchor_heights",
    "upper_floor": "anchor_heights",
    "range_offsets": "range_offsets",
    "millimetres": "range_unit",
    "feet": "range_unit",
    "clock_offset": "clock_offset",
    "frozen_link": "frozen_link",
    "all_frozen": "frozen_link",
    "mirrored_odometry": "odometry_sign",
    "one_wall": "geometry",
}
UNITS = {"millimetres": 1000.0, "feet": 1 / 0.3048}


def first_finding(fault: str, seed: int) -> str:
    simulator = Simulator(faulty_room("none" if fault in UNITS else fault, seed), seed)
    readings = [event for event in simulator.events() if not isinstance(event, Truth)]
    if fault in UNITS:
        readings = [r._replace(range=r.range * UNITS[fault]) if isinstance(r, Radio) else r for r in readings]
    return next((finding.kind for finding in check_drive(readings, simulator.site).findings), NOTHING)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", default=list(CAUSES), help=", ".join(CAUSES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    right: dict[bool, list[bool]] = {True: [], False: []}
    print("| Room | Expected first | Right | Found in its place (seed) |\n|---|---|---|---|")
    with multiprocessing.Pool() as pool:
        for fault in args.faults:
            seeds = range(args.first_seed, args.first_seed + args.seeds)
            found = pool.starmap(first_finding, [(fault, seed) for seed in seeds], 1)
            right[CAUSES[fault] == NOTHING] += [kind == CAUSES[fault] for kind in found]
            wrong = ", ".join(
                f"{kind} ({seed})" for seed, kind in zip(seeds, found, strict=True) if kind != CAUSES[fault]
            )
            print(
                f"| `{fault}` | {CAUSES[fault]} | {Counter(found)[CAUSES[fault]]} of {len(found)} | {wrong} |",
                flush=True,
            )
    for healthy, label in ((False, "Faulty set-ups"), (True, "Healthy set-ups")):
        print(f"\n{label}: {sum(right[healthy])} of {len(right[healthy])} right")


if __name__ == "__main__":
    main()
