"""The file that tells where carried beacons really were."""

import csv
from pathlib import Path

import numpy as np

from radar_loc.recordings.table import text_cell
from radar_loc.simulation.sampling import ticks
from radar_loc.simulation.simulator import Simulator

BEACON_TRUTH_FILE = "beacon_truth.csv"


def write_beacon_truth(simulator: Simulator, folder: Path) -> None:
    """Write the places of all carried beacons into `folder`, at the truth's rate."""
    scenario, names = simulator.scenario, [text_cell(name) for name in simulator.carried]
    stamps = scenario.start_time + ticks(0.0, scenario.duration, scenario.truth_rate)
    places = np.stack([simulator.beacon_truth(name, stamps) for name in simulator.carried], axis=1)
    with (folder / BEACON_TRUTH_FILE).open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(("t", "beacon", "x", "y"))
        for t, row in zip(stamps, places, strict=True):
            rows.writerows((float(t), name, *place) for name, place in zip(names, row.tolist(), strict=True))
