"""The radar front end against the Cramer-Rao bound, the clock, a corridor and real Bluetooth phases.

python benchmarks/front_end.py PLOTS [--data DATA] [--only bound speed corridor chance bluetooth]
"""

import argparse
import csv
import itertools
import math
import tempfile
import time
from pathlib import Path

import matplotlib
import numpy as np
import yaml
from scipy import fft

from radar_loc.cli.main import main as radar_loc
from radar_loc.compat.triangulation import triangulate
from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose, wrap_all
from radar_loc.core.measurements import Odometry, Phases, Radio, Ramps
from radar_loc.pipeline.replay import Replay
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.direction import DirectionFinder, unit_vectors
from radar_loc.simulation.waveform import Reflection, synthesize
from radar_loc.site import RANGE_METHODS, Beamforming, Radar, Site, Station
from radar_loc.site.arrays import NAMED_ARRAYS
from radar_loc.site.file import load_site

matplotlib.use("Agg")
import matplotlib.pyplot as plt

RADAR, PLANAR = Radar(), np.array(NAMED_ARRAYS["planar"])
SAMPLES, WAVENUMBER = round(RADAR.sweep_time * RADAR.sample_rate), math.tau / RADAR.centre_wavelength


def beamformer(array="planar", **methods):
    return Beamformer(Site({"a": Station(array=NAMED_ARRAYS[array])}, {}, beamforming=Beamforming(**methods)))


def exchange(source, rng, snr_db, reflections=(), array="planar"):
    ramps = synthesize(
        RADAR, np.array(NAMED_ARRAYS[array]), tuple(source), snr_db=snr_db, rng=rng, reflections=reflections
    )
    return Ramps(0.0, "a", "b", *ramps)


def errors(radio, source):
    x, y, z = source
    return np.subtract(radio[3:6], (math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y))))


def directions(rng, count):
    """Azimuths and elevations, even over the disc of 60 degrees."""
    radius, turn = math.radians(60) * np.sqrt(rng.random(count)), rng.uniform(0, math.tau, count)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])


def cramer_rao(angles, snr_db):
    """For range, azimuth and elevation from both ramps of all channels, derived apart from the product's own sigmas."""
    snr = 10 ** (snr_db / 10)
    frequency = RADAR.sample_rate / math.tau * math.sqrt(12 / (snr * SAMPLES * (SAMPLES**2 - 1)))
    length = frequency / math.sqrt(2 * len(PLANAR)) * SPEED_OF_LIGHT * RADAR.sweep_time / RADAR.bandwidth / 2
    turns = (unit_vectors(*(angles + 1e-6 * np.eye(2)).T) - unit_vectors(*angles)) / 1e-6
    slopes = WAVENUMBER * turns @ (PLANAR - PLANAR.mean(axis=0)).T
    return np.array([length, *np.sqrt(np.linalg.inv(2 * SAMPLES * snr * slopes @ slopes.T).diagonal())])


def bound(args):
    rng, levels, trials = np.random.default_rng(0), range(-20, 21, 10), 400
    formers, rows = [beamformer(ranging=method) for method in RANGE_METHODS], []
    print(f"RMS of error / Cramer-Rao bound, {trials} simulated sources each, 2 to 40 m and up to 60 degrees")
    print("SNR dB", *(f"{name:>9}" for name in (*RANGE_METHODS, "azimuth", "elevation", "stated")))
    for level in levels:
        ratios = []
        for angles in directions(rng, trials):
            source = rng.uniform(2, 40) * unit_vectors(*angles)
            ramps, limit = exchange(source, rng, level), cramer_rao(angles, level)
            radios = [former.process(ramps) for former in formers]
            found = [errors(radio, source) / limit for radio in radios]
            ratios.append([*(e[0] for e in found), *found[0][1:], np.mean(radios[0][6:9] / limit)])
        rows.append(np.sqrt(np.mean(np.square(ratios), axis=0)))
        print(f"{level:6}", *(f"{value:9.2f}" for value in rows[-1]))
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    axes[0].plot(levels, np.array(rows)[:, :4], "o-", label=RANGE_METHODS)
    axes[1].plot(levels, np.array(rows)[:, 4:6], "o-", label=["azimuth", "elevation"])
    for axis, title in zip(axes, ("Range", "Angles"), strict=True):
        axis.axhline(1.3, color="grey", linestyle="--", label="target")
        axis.set(title=f"{title}, simulated", xlabel="SNR per sample (dB)", ylabel="RMS error / Cramér-Rao bound")
        axis.set_ylim(bottom=0)
        axis.legend()
    figure.savefig(args.plots / "bound.png")


def race(runners, inputs, rounds=7):
    """The mean over the inputs of each runner's best CPU time, in microseconds. They take turns, to share any load."""
    best = np.full((len(runners), len(inputs)), np.inf)
    for _, (row, runner) in itertools.product(range(rounds), enumerate(runners)):
        for column, item in enumerate(inputs):
            start = time.process_time()
            runner(item)
            best[row, column] = min(best[row, column], time.process_time() - start)
    return 1e6 * best.mean(axis=1)


def peer(grid):
    """doa_py's MUSIC on the same table. It needs several snapshots, so it gets the one at four phases."""
    try:
        from doa_py.algorithm import music
        from doa_py.arrays import Array
    except ImportError as error:
        print(f"doa_py is left out: {error}")
        return {}
    array, frequency, turns = Array(*PLANAR.T), 3e8 / RADAR.centre_wavelength, np.array([1, 1j, -1, -1j])

    def locate(values):
        return grid[music(np.outer(values, turns), 1, array, frequency, grid.T, "rad").argmax()]

    return {"doa_py MUSIC, 0.5°": locate}


def speed(args):
    rng = np.random.default_rng(1)
    print("\nA whole measurement of 8192 samples a ramp, over its bare FFTs in NumPy / in SciPy")
    print("| Array | Input | FFTs, µs | `leading_edge` | `delay_and_sum` | `resolve` |")
    for array in NAMED_ARRAYS:
        clean = [exchange(10 * unit_vectors(*angles), rng, 0, (), array) for angles in directions(rng, 20)]
        echoing = [exchange(source, rng, 0, images, array) for source, images in corridor_cases(rng, 20, 0.5)]
        for label, ramps, kind in (
            ("Open", clean, "float64"),
            ("Open", clean, "float32"),
            ("Corridor", echoing, "float64"),
        ):
            ramps = [r._replace(up=r.up.astype(kind), down=r.down.astype(kind)) for r in ramps]
            runners = [lambda r, f=f: (f.rfft(r.up), f.rfft(r.down)) for f in (np.fft, fft)]
            runners += [beamformer(array, direction=m).process for m in ("leading_edge", "delay_and_sum", "resolve")]
            in_numpy, in_scipy, *times = race(runners, ramps)
            cells = " | ".join(f"{spent / in_numpy:.2f} / {spent / in_scipy:.2f}" for spent in times)
            print(f"| `{array}` | {label}, {kind} | {in_numpy:.0f} / {in_scipy:.0f} | {cells} |")
    axis = np.radians(np.arange(-60, 60.1, 0.5))
    grid = np.array(list(itertools.product(axis, axis)))
    table = np.exp(1j * WAVENUMBER * unit_vectors(*grid.T) @ PLANAR.T)
    finder, gains, truth = DirectionFinder(PLANAR, RADAR.centre_wavelength), np.ones(8), directions(rng, 30)
    values = np.exp(-1j * WAVENUMBER * unit_vectors(*truth.T) @ PLANAR.T)
    values += rng.normal(size=(30, 16)).view(complex) / math.sqrt(SAMPLES * 2)  # as at 0 dB per sample
    runners = {
        "radar_loc": lambda x: finder.search(x, gains)[:2],
        "NumPy table, 0.5°": lambda x: grid[np.abs(table @ x).argmax()],
        **peer(grid),
    }
    times = race(list(runners.values()), values, rounds=3)
    print("The direction search")
    for (name, runner), spent in zip(runners.items(), times, strict=True):
        error = math.degrees(np.sqrt(np.mean((np.array([runner(x) for x in values]) - truth) ** 2)))
        print(f"{name:22}{spent:8.0f} us = {spent / times[0]:6.1f} x; RMS error {error:.3f} deg")
    figure, plot = plt.subplots(figsize=(7, 2.5), layout="constrained")
    plot.bar_label(plot.barh(list(runners), times, log=True), fmt=" %.0f")
    plot.set(xlabel="µs per direction search", xlim=(10, 4 * times.max()))
    figure.savefig(args.plots / "speed.png")


def corridor_cases(rng, count, reflectivity):
    """A corridor 2 m wide and 2.6 m high along x, with the images in each surface and in each pair of them."""
    for _ in range(count):
        observer = np.array([0, rng.uniform(0.4, 1.6), rng.uniform(1.6, 2.2)])
        x, y, z = source = np.array([rng.uniform(3, 25), rng.uniform(0.4, 1.6), rng.uniform(0.8, 1.4)])
        across = [(y, 0), (-y, 1), (4 - y, 1), (y - 4, 2), (y + 4, 2)]
        upright = [(z, 0), (-z, 1), (5.2 - z, 1), (z - 5.2, 2), (z + 5.2, 2)]
        images = [
            Reflection(tuple((x, image_y, image_z) - observer), (-reflectivity) ** (m + n))
            for (image_y, m), (image_z, n) in itertools.product(across, upright)
            if 0 < m + n <= 2
        ]
        yield source - observer, images


def wall_cases(rng, count):
    """One wall along x, 1.3 to 4 m from the observer, that returns 0.7 of the amplitude."""
    for _ in range(count):
        x, y, z = source = rng.uniform((2, -1, -1), (15, 1, 1))
        yield source, [Reflection((x, 2 * rng.uniform(1.3, 4) - y, z), -0.7)]


def corridor(args):
    rng, names = np.random.default_rng(2), ("range (cm)", "azimuth (°)", "elevation (°)")
    scenes = {f"Corridor, reflectivity {r}": corridor_cases(rng, 300, r) for r in (0.3, 0.5, 0.7)}
    scenes["One wall"] = wall_cases(rng, 300)
    formers = {method: beamformer(direction=method) for method in ("delay_and_sum", "leading_edge", "resolve")}
    figure, axes = plt.subplots(len(scenes), 3, figsize=(12, 11), layout="constrained", sharex="col")
    print("\n300 simulated exchanges at 0 dB each: median / 90th percentile of |error|; share of quality 0.2 or more")
    for row, (scene, cases) in zip(axes, scenes.items(), strict=True):
        found = {method: [] for method in formers}
        for source, images in cases:
            ramps = exchange(source, rng, 0, images)
            for method, former in formers.items():
                radio = former.process(ramps)
                found[method].append([*np.abs(errors(radio, source)) * (100, *[math.degrees(1)] * 2), radio.quality])
        print(scene)
        for method, table in found.items():
            table, text = np.array(table), f"  {method:14}"
            for axis, column, name in zip(row, table.T, names, strict=False):
                text += f"{name} {np.median(column):.2f} / {np.percentile(column, 90):.2f}; "
                axis.semilogx(np.sort(column), np.linspace(0, 1, len(column)), label=method)
                axis.set(xlabel=f"error in {name}", ylabel="share", title=f"{scene} (simulated)", xlim=(0.01, 100))
            usable = table[:, 3] >= 0.2
            print(f"{text}usable {usable.mean():.0%}, of which {(table[usable, 1:3].max(1) > 10).mean():.1%} over 10°")
    axes[0, 0].legend()
    figure.savefig(args.plots / "corridor.png")


def chance(_args):
    rng, former = np.random.default_rng(3), beamformer()
    clean = -math.tau / RADAR.wavelength * unit_vectors(*directions(rng, 1000).T) @ PLANAR.T
    cases = {f"a wave with {sigma} rad of noise": rng.normal(clean, sigma) for sigma in (0.1, 0.2)}
    cases["random phases"] = rng.uniform(0, math.tau, (10_000, len(PLANAR)))
    print("\nSimulated rows of phases that reach a quality of 0.2")
    for name, rows in cases.items():
        usable = [former.process(Phases(0.0, "a", "b", row)).quality >= 0.2 for row in rows]
        print(f"  {name}: {np.mean(usable):.2%} of {len(rows)}")


def bluetooth(args):
    if not args.data:
        print("\nble_array needs --data")
        return
    geometry = yaml.safe_load((args.data / "ble_array" / "geometry.yaml").read_text())
    with (args.data / "ble_array" / "snapshots.csv").open() as file:
        rows = list(csv.DictReader(file))
    site = {
        "anchors": {name: {"position": [*place, 0]} for name, place in geometry["beacons"].items()},
        "radios": {"array": {"array": geometry["elements"]}},
        "noise": {"azimuth": 0.3, "phase": 0.6},
        "radar": {"start_frequency": SPEED_OF_LIGHT / geometry["wavelength"]},
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "site.yaml").write_text(yaml.safe_dump(site))
        phases = -np.array([[float(row[f"phase_{n}"]) for n in range(8)] for row in rows])  # its sign is the opposite
        write_csv(folder, (Phases(t, "array", row["beacon"], phases[t]) for t, row in enumerate(rows)))
        print()
        radar_loc(["beamform", scratch, "--site", str(folder / "site.yaml"), "-o", str(folder / "out")])
        radios = list(open_recording(folder / "out").readings([Radio]))
        loaded = load_site(folder / "site.yaml")
    azimuth, quality = np.array([(radio.azimuth, radio.quality) for radio in radios]).T
    truth, x, y = np.array([[float(row[name]) for name in ("true_azimuth", "x", "y")] for row in rows]).T
    beacons, places = np.array([geometry["beacons"][row["beacon"]] for row in rows]), np.column_stack([x, y])
    error = np.degrees(np.abs(wrap_all(azimuth - truth)))
    print(f"ble_array, real: median angle error {np.median(error):.2f} deg over all {len(error)} packets")
    print(f"  {np.median(error[quality >= 0.2]):.2f} deg over the {np.mean(quality >= 0.2):.0%} of quality 0.2 or more")
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    misses, scores = [], []
    for place in np.unique(places, axis=0):
        here = np.flatnonzero((places == place).all(axis=1))
        fix, covariance = triangulate([radios[i] for i in here], geometry["beacons"], 0.0, site["noise"]["azimuth"])
        scores.append((fix - place) @ np.linalg.solve(covariance, fix - place))
        end = localized(loaded, [radios[i] for i in np.random.default_rng(0).permutation(here)])
        misses.append([math.dist(p, place) for p in (fix, end, intersect(beacons[here], azimuth[here]))])
        axes[1].plot(*np.transpose([place, fix]), "C0o-", markevery=[0], markersize=4)
    best, filtered, plain = np.mean(misses, axis=0)
    print(f"  mean position error at {len(misses)} places, given the heading: {best:.2f} m by triangulate;")
    print(f"  {filtered:.2f} m by the filter; {plain:.2f} m by a plain intersection of all lines of bearing")
    print(f"  triangulate's 95 % ellipse holds {np.sum(np.array(scores) < 5.99)} of the {len(scores)} places")
    axes[0].plot(np.sort(error), np.linspace(0, 1, len(error)))
    axes[0].set(xlabel="azimuth error (°)", ylabel="share", title="Real Bluetooth phases")
    axes[1].plot(*np.unique(beacons, axis=0).T, "k^")
    axes[1].set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title="True place (dot) to fix; beacons (triangles)")
    figure.savefig(args.plots / "bluetooth.png")


def localized(site, radios):
    """Where the filter ends for a robot that stands still, knows its heading, and starts among the beacons."""
    centre = np.mean([anchor.pose.position for anchor in site.anchors.values()], axis=0)
    readings = [r for n, radio in enumerate(radios) for r in (Odometry(n / 50, 0, 0, 0), radio._replace(t=n / 50))]
    run = Replay(readings, site)
    run.localizer.set_pose(Pose(tuple(centre)), np.diag([16.0, 16.0, 0, 0, 0, 1e-6]).ravel())
    return list(run)[-1].position[:2]


def intersect(beacons, azimuths):
    """The point nearest to all lines of bearing, by least squares."""
    normals = np.column_stack([-np.sin(azimuths), np.cos(azimuths)])
    return np.linalg.lstsq(normals, (normals * beacons).sum(axis=1), rcond=None)[0]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bound, speed, corridor, chance, bluetooth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plots", type=Path, help="the folder for the plots")
    parser.add_argument("--data", type=Path, help="the folder that holds ble_array")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    arguments.plots.mkdir(parents=True, exist_ok=True)
    for chosen in arguments.only:
        parts[chosen](arguments)
