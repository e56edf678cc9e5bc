"""Plays a recording through the nodes, each in its own process, and compares the published pose with `replay`.

./run python benchmarks/live_agreement.py DATA [--recording woods_a] [--speed 1]

`replay` waits out the delay window, while the live pose is carried over it on odometry, so the two differ by the
window's radios. `rms_from_carried` leaves that out, and shows what the transport alone changes. Figures are in metres.
"""

import argparse
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from radar_loc.core.measurements import Motion, Odometry, Radio
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.nodes import graph
from radar_loc.offline.folder import replay_to_folder
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.sequencer import Sequencer
from radar_loc.recordings.reader import open_recording
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.site.file import load_site

TARGET = 0.01  # m RMS
MIN_SHARE = 0.95  # of the offline poses, which the live run must have published too

Position = tuple[float, float]


def start(name: str, settings: dict[str, graph.Setting], *nodes: str) -> subprocess.Popen[bytes]:
    words = [word for key, value in settings.items() for word in ("-p", f"{key}:={json.dumps(value)}")]
    program = f"import sys; from radar_loc.nodes.{name} import main; sys.exit(main())"
    return subprocess.Popen([sys.executable, "-P", "-c", program, *nodes, "--ros-args", *words], stdout=sys.stderr)


def run_live(recording: Path, speed: float, folder: Path) -> None:
    given = {"recording": str(recording), "site": str(recording / "site.yaml"), "output": str(folder), "speed": speed}
    nodes, settings = graph.plan("replay", given)
    processes = {name: start(name, settings | {"use_sim_time": True}) for name in nodes}
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)  # the player, unless another one fails
    finally:
        for process in processes.values():
            process.send_signal(signal.SIGINT)
        failed = [name for name, process in processes.items() if process.wait()]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


def positions(folder: Path) -> dict[float, Position]:
    rows = np.loadtxt(folder / "trajectory.tum", usecols=(0, 1, 2), ndmin=2).tolist()
    return {t: (x, y) for t, x, y in rows}


def carried(recording: Path) -> dict[float, list[Position]]:
    """By stamp, the pose carried offline, before and after the batch that its odometry releases.

    Either is right: the batch and the odometry reach fusion by different topics.
    """
    site = load_site(recording / "site.yaml")
    model, sequencer, localizer = OdometryModel(site.tuning), Sequencer(site), Localizer(site)
    localizer.set_map(site.map and load_map(site.map))
    found = {}
    for reading in open_recording(recording, site).readings((Odometry, Radio)):
        measurement = model.step(reading) if isinstance(reading, Odometry) else reading
        if measurement is None:
            continue
        before = localizer.carry(measurement) if isinstance(measurement, Motion) else None
        for released in sequencer.push(measurement):
            localizer.process(released)
        if isinstance(measurement, Motion) and (after := localizer.carry(measurement)):
            found[round(after.t, 6)] = [estimate.position[:2] for estimate in (before, after) if estimate]
    return found


def rms(values: list[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds recordings/NAME")
    parser.add_argument("--recording", default="woods_a", metavar="NAME")
    parser.add_argument("--speed", type=float, default=1.0)
    args = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", OPENBLAS_NUM_THREADS="1")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    recording = args.data / "recordings" / args.recording
    with tempfile.TemporaryDirectory() as scratch:
        run_live(recording, args.speed, Path(scratch, "live"))
        replay_to_folder(recording, recording / "site.yaml", Path(scratch, "offline"))
        live, offline = positions(Path(scratch, "live")), positions(Path(scratch, "offline"))
        late = json.loads(Path(scratch, "live", "summary.json").read_text())["late"]
    common = sorted(live.keys() & offline.keys())
    apart = [math.dist(live[t], offline[t]) for t in common]
    candidates = carried(recording)
    transport = [min(math.dist(live[t], p) for p in candidates[t]) for t in live if t in candidates]
    figures = {
        "live_poses": len(live),
        "offline_poses": len(offline),
        "compared": len(common),
        "late": late,
        "rms_from_replay": rms(apart),
        "max_from_replay": max(apart),
        "rms_from_carried": rms(transport),
        "median_from_carried": float(np.median(transport)),  # a stalled process puts a few poses several batches off
    }
    print(json.dumps(figures, indent=2))
    return 0 if figures["rms_from_replay"] <= TARGET and len(common) >= MIN_SHARE * len(offline) else 1


if __name__ == "__main__":
    sys.exit(main())
