"""Plays a recording through the nodes, each in its own process, and compares the published pose with `replay`.

./run python benchmarks/live_agreement.py DATA [--recording woods_a] [--speed 1]
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from radar_loc import graph
from radar_loc.geometry import Array
from radar_loc.offline import replay_to_folder

TARGET = 0.01  # m RMS
MIN_SHARE = 0.95  # of the offline poses, which the live run must have published too


def start(name: str, settings: dict[str, graph.Setting]) -> subprocess.Popen[bytes]:
    words = [word for key, value in settings.items() for word in ("-p", f"{key}:={json.dumps(value)}")]
    program = f"import sys; from radar_loc.nodes.{name} import main; sys.exit(main())"
    return subprocess.Popen([sys.executable, "-P", "-c", program, "--ros-args", *words], stdout=sys.stderr)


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


def positions(folder: Path) -> Array:
    return np.loadtxt(folder / "trajectory.tum", usecols=(0, 1, 2), ndmin=2)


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
    _, in_live, in_offline = np.intersect1d(live[:, 0], offline[:, 0], return_indices=True)
    apart = np.linalg.norm(live[in_live, 1:] - offline[in_offline, 1:], axis=1)
    rms = float(np.sqrt(np.mean(apart**2)))
    print(f"{args.recording} at {args.speed:g} x real time: {len(live)} poses live, {len(offline)} offline")
    print(f"on {len(apart)} common stamps: {100 * rms:.2f} cm RMS, {100 * apart.max():.2f} cm at most")
    print(f"{late} measurements reached the sequencer too late")
    return 0 if rms <= TARGET and len(apart) >= MIN_SHARE * len(offline) else 1


if __name__ == "__main__":
    sys.exit(main())
