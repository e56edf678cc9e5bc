"""Array calibration on simulated ramps, under the errors of the thesis's section 2.4.5.2.

Each seed builds a faulty array, calibrates it from a table of directions with the `calibrate` command, and then
measures fresh directions through the beamformer, which loads the written file. Exits 1 if a target is missed.
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from radar_loc.calibration.array import angle_error
from radar_loc.cli.main import main as radar_loc
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Ramps
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.calibration_file import load_calibration
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.waveform import synthesize
from radar_loc.site.arrays import NAMED_ARRAYS, boresights
from radar_loc.site.file import load_site

ERRORS = Tolerances(math.radians(60), gain_mismatch=0.0, coupling=10 ** (-7.5 / 20), position_error=1e-3)
SNR_DB, DISTANCE, DIRECTIONS = 0.0, 4.0, 200
MAX_ANGLE_ERROR, MAX_POSITION_ERROR = 0.3, 0.3  # degrees, mm
# The array, the error of the table's angles in degrees, and whether the targets apply.
CASES = (("planar", 0.0, True), ("planar", 2.0, False), ("ring8", 0.0, False))


def directions(array: str, rng: np.random.Generator) -> Array:
    """Azimuths and elevations: within 60 degrees of boresight, or all round a ring and up to 45 degrees off level."""
    if array != "planar":
        return rng.uniform(-1, 1, (DIRECTIONS, 2)) * [math.pi, math.pi / 4]
    size, turn = math.radians(60) * np.sqrt(rng.random(DIRECTIONS)), rng.uniform(0, math.tau, DIRECTIONS)
    return np.column_stack([size * np.cos(turn), size * np.sin(turn)])


def trial(array: str, table_error: float, seed: int, folder: Path) -> tuple[float, float, float, float] | None:
    """The mean angle error before and after, and the mean and largest 3D error of an element. None if refused."""
    rng, nominal = np.random.default_rng(seed), np.array(NAMED_ARRAYS[array])
    errors = ERRORS.draw(len(nominal), rng)
    (folder / "site.yaml").write_text(f"anchors: {{a: {{position: [0, 0, 0], array: {array}}}}}\nradios: {{b: {{}}}}\n")
    site = load_site(folder / "site.yaml")

    def measure(t: int, azimuth: float, elevation: float) -> tuple[Ramps, Array]:
        level = DISTANCE * math.cos(elevation)
        source = (level * math.cos(azimuth), level * math.sin(azimuth), DISTANCE * math.sin(elevation))
        ramps = synthesize(
            site.radar, nominal, source, snr_db=SNR_DB, rng=rng, boresights=boresights(nominal), errors=errors
        )
        return Ramps(float(t), "a", "b", *ramps), np.array(source)

    known = directions(array, rng)
    write_csv(folder / "recording", (measure(t, *pair)[0] for t, pair in enumerate(known)))
    table = np.column_stack([range(DIRECTIONS), known + rng.normal(0, math.radians(table_error), known.shape)])
    np.savetxt(folder / "table.csv", table, delimiter=",", header="t,azimuth,elevation", comments="")
    words = ["calibrate", "recording", "--site", "site.yaml", "--directions", "table.csv", "-o", "out"]
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        if radar_loc(words):
            return None

    beamformers = Beamformer(site), Beamformer(load_site(folder / "out" / "site.yaml"))
    fresh = (measure(t, *pair) for t, pair in enumerate(directions(array, rng)))
    angles = np.array([[angle_error(beamformer, *item) for beamformer in beamformers] for item in fresh])
    before, after = np.degrees(np.nan_to_num(angles, nan=math.pi).mean(axis=0))
    # No direction shows a shift of the whole array, so positions are compared about their centre.
    built = nominal + errors.displacements - errors.displacements.mean(axis=0)
    misses = 1e3 * np.linalg.norm(load_calibration(folder / "out" / "calibration.yaml").elements - built, axis=1)
    return before, after, misses.mean(), misses.max()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, met = parser.parse_args().seeds, True
    print("| Array | Table's error | Refused | Before | After | Worst seed | Elements, mean | Worst element |")
    print("|---" * 8 + "|")
    for array, table_error, has_targets in CASES:
        with tempfile.TemporaryDirectory() as folder:
            results = [trial(array, table_error, seed, Path(folder)) for seed in range(seeds)]
        rows = np.array([row for row in results if row] or [[math.nan] * 4])
        (before, after, mean, _), (_, worst, _, largest) = rows.mean(axis=0), rows.max(axis=0)
        print(
            f"| {array} | {table_error:g}° | {results.count(None)} of {seeds} | {before:.1f}° | {after:.3f}° "
            f"| {worst:.3f}° | {mean:.3f} mm | {largest:.3f} mm |",
            flush=True,
        )
        met &= not has_targets or bool(all(results) and worst <= MAX_ANGLE_ERROR and largest <= MAX_POSITION_ERROR)
    print("targets met" if met else "TARGETS MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
