"""Free motion, simulated and real: ./run python benchmarks/three_d.py [DATA]"""

import argparse
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Radio, Reading, Truth
from radar_loc.evaluation.metrics import Trajectory, compare
from radar_loc.pipeline.replay import Replay
from radar_loc.recordings.reader import open_recording
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Site, Station, Topics
from radar_loc.site.file import load_site, save_site

GRACE = 2.0  # s at the start of a real recording that are not scored


def rms(values: Array) -> float:
    return math.sqrt(np.mean(np.square(values)))


def simulate(name: str, seed: int, sidelobes: bool = True) -> tuple[Site, list[Reading], list[Truth]]:
    scenario = load_scenario(name)
    if not sidelobes:
        radio = replace(scenario.radio, sidelobes=replace(scenario.radio.sidelobes, share=0.0))
        scenario = replace(scenario, radio=radio)
    simulator = Simulator(scenario, seed)
    events = list(simulator.events())
    readings = [event for event in events if not isinstance(event, Truth)]
    return simulator.site, readings, [event for event in events if isinstance(event, Truth)]


def path_of(estimates: Iterable[Estimate]) -> Array:
    return np.array([(estimate.t, *estimate.position) for estimate in estimates])


def offsets(path: Array, reference: Array) -> Array:
    """Of rows of t, x, y, z, at the stamps of `reference`."""
    return np.column_stack([np.interp(reference[:, 0], path[:, 0], path[:, i]) - reference[:, i] for i in (1, 2, 3)])


def hall(seeds: int, slip: float) -> None:
    runs = []
    for seed in range(seeds):
        site, readings, truth = simulate("rover", seed)
        site = replace(site, tuning=replace(site.tuning, wheel_slip=slip))
        runs.append(compare(Trajectory.of(Replay(readings, site)), truth))
    p68, p95 = 100 * np.percentile(np.concatenate([run.error for run in runs]), (68, 95))
    attitude = math.degrees(rms(np.concatenate([np.linalg.norm(run.attitude_error, axis=1) for run in runs])))
    nees = np.concatenate([run.nees for run in runs]).mean()
    print(
        f"hall, simulated, wheel_slip {slip}: {p68:.2f} / {p95:.2f} cm (68 / 95 %), "
        f"attitude {attitude:.2f} deg RMS, position NEES {nees:.2f} (3 is ideal)"
    )


def drone(seeds: int, sidelobes: bool) -> None:
    rows = []
    for seed in range(seeds):
        site, readings, truth = simulate("drone", seed, sidelobes)
        radar, true = site.anchors["ground"].pose, np.array([pose[:4] for pose in truth])
        t, distance, azimuth, elevation = np.array([(r.t, *r[3:6]) for r in readings if isinstance(r, Radio)]).T
        local = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
        fixes = np.column_stack((t, (distance * np.array(local)).T @ radar.rotation.T + radar.position))
        estimates = list(Replay(readings, site))
        raw, filtered = (np.linalg.norm(offsets(true, path), axis=1) for path in (fixes, path_of(estimates)))
        tracking = np.mean([estimate.status is Status.TRACKING for estimate in estimates])
        rows.append((filtered.mean(), raw.mean(), filtered.mean() / raw.mean(), filtered.max(), tracking))
    filtered, raw, ratio, worst, tracking = np.transpose(rows)
    print(
        f"drone, simulated, {'with' if sidelobes else 'no'} sidelobes: mean {filtered.mean():.3f} m, unfiltered "
        f"{raw.mean():.3f} m, ratio {filtered.mean() / raw.mean():.3f} (worst flight {ratio.max():.3f}), "
        f"largest error {worst.max():.1f} m, tracking {tracking.mean():.1%}"
    )


def starloc(folder: Path) -> None:
    site = load_site(folder / "site.yaml")
    recording = open_recording(folder, site)
    readings, truth = list(recording.readings()), np.array([pose[:4] for pose in recording.truth()])
    error = offsets(path_of(Replay(readings, site)), truth[truth[:, 0] >= readings[0].t + GRACE])
    print(f"{folder.name}: RMSE {rms(np.linalg.norm(error, axis=1)):.3f} m")


def tiers_site(bag: Path) -> Site:
    """The bag holds each anchor's position as a pose topic. Each link is published twice; one copy is read."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    anchors = {}
    with AnyReader([bag], default_typestore=get_typestore(Stores.LATEST)) as reader:
        for connection in reader.connections:
            if connection.topic.startswith("/platform_0"):
                point = reader.deserialize(next(reader.messages([connection]))[2], connection.msgtype).pose.position
                anchors[connection.topic[-1]] = Station(Pose((point.x, point.y, point.z)))
    links = {f"/uwb/tof/n_{name}/n_5/distance": (name, "5") for name in anchors}
    return Site(anchors, {"5": Station()}, "free", topics=Topics({"truth": "/vrpn_client_node/uwb_01/pose"}, links))


def trilaterate(site: Site, readings: Iterable[Reading]) -> Array:
    """Least squares in the anchors' plane, once per round of ranges."""
    places = np.array([anchor.pose.position[:2] for anchor in site.anchors.values()])
    heard: dict[str, list[float]] = defaultdict(list)
    point, rows = places.mean(axis=0), []
    for radio in readings:
        if isinstance(radio, Radio) and radio.range:
            heard[radio.observer].append(radio.range)
            if len(heard) == len(places):
                ranges = [heard.pop(name)[-1] for name in site.anchors]
                point = least_squares(lambda p, r: np.linalg.norm(places - p, axis=1) - r, point, args=(ranges,)).x
                rows.append((radio.t, *point, 0.0))
    return np.array(rows)


def tiers(bag: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        save_site(tiers_site(bag), Path(scratch, "site.yaml"))
        site = load_site(Path(scratch, "site.yaml"))
    recording = open_recording(bag, site)
    readings, truth = list(recording.readings()), np.array([pose[:4] for pose in recording.truth()])
    truth, run = truth[truth[:, 0] >= readings[0].t + GRACE], Replay(readings, site)
    ours, plain = (rms(np.hypot(*offsets(path, truth).T[:2])) for path in (path_of(run), trilaterate(site, readings)))
    print(f"{bag.name}: horizontal RMSE {ours:.3f} m, trilateration {plain:.3f} m; mirror: {run.summary()['mirror']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder with recordings/starloc_s1 and bags/tiers_uwb")
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    if args.data:
        starloc(args.data / "recordings" / "starloc_s1")
        tiers(args.data / "bags" / "tiers_uwb")
    if args.seeds:
        hall(args.seeds, slip=0.0)
        hall(args.seeds, slip=0.02)
        drone(args.seeds, sidelobes=True)
        drone(args.seeds, sidelobes=False)


if __name__ == "__main__":
    main()
