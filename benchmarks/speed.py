"""Time and memory of offline replay, as ratios within one run: ./run python benchmarks/speed.py --help"""

import argparse
import math
import os
import random
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

RUN = str(Path(__file__).parents[1] / "run")
MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss
Command = Sequence[str | Path]


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def cost(command: Command) -> Cost:
    """Of a whole process. A child's peak memory starts at its parent's, so this module imports nothing heavy."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            sys.exit(f"{shlex.join(map(str, command))} failed:\n{log.read().decode()}")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / MEGABYTE)


def compare(label: str, first: Command, second: Command, runs: int) -> None:
    """Runs the two in turn, and takes the ratio pair by pair, since a machine's speed drifts."""
    pairs = [(cost(first), cost(second)) for _ in range(runs)]
    cells = []
    for index, unit in enumerate(("s CPU", "s wall", "MB")):
        ours, other = (statistics.median(pair[side][index] for pair in pairs) for side in (0, 1))
        ratios = [a[index] / b[index] for a, b in pairs]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        cells.append(f"{ours:.2f} / {other:.2f} {unit}: {statistics.median(ratios):.2f} ({spread})")
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def replay(recording: Path, scratch: Path, program: Command = (RUN,)) -> Command:
    return [*program, "replay", recording, "--site", recording / "site.yaml", "-o", scratch / "out"]


def peer(args: argparse.Namespace, scratch: Path) -> None:
    """Beside another localizer that takes `replay RECORDING --site SITE -o DIR`."""
    for recording in args.recordings:
        theirs = replay(recording, scratch / "peer", shlex.split(args.command))
        compare(recording.name, replay(recording, scratch), theirs, args.runs)


def smooth(args: argparse.Namespace, scratch: Path) -> None:
    """`--smooth` beside the GTSAM batch solution."""
    for recording in args.recordings:
        theirs = replay(recording, scratch / "peer", (sys.executable, Path(__file__).with_name("gtsam_replay.py")))
        compare(recording.name, [*replay(recording, scratch), "--smooth"], theirs, args.runs)


def source(args: argparse.Namespace, scratch: Path) -> None:
    """Uncompiled beside compiled."""
    for recording in args.recordings:
        uncompiled = replay(recording, scratch / "source", ("env", "RADAR_LOC_COMPILED=0", RUN))
        compare(recording.name, uncompiled, replay(recording, scratch), args.runs)


def compare_commands(label: str, large: Path, small: Path, scratch: Path, runs: int) -> None:
    for name, command in (
        ("replay", lambda recording: replay(recording, scratch)),
        ("--smooth", lambda recording: [*replay(recording, scratch), "--smooth"]),
        ("check", lambda recording: [RUN, "check", recording, "--site", recording / "site.yaml"]),
    ):
        compare(f"{label} | `{name}`", command(large), command(small), runs)


def duration(args: argparse.Namespace, scratch: Path) -> None:
    """3000 simulated seconds beside 300."""
    for seconds in ("3000", "300"):
        cost([RUN, "simulate", "hall", "--duration", seconds, "-o", scratch / seconds])
    compare_commands("ten times as long", scratch / "3000", scratch / "300", scratch, args.runs)


def write_circle(folder: Path, anchors: int, heard: int) -> Path:
    """400 s on a circle, with 10 Hz odometry and 50 Hz of range and azimuth to the first `heard` anchors in turn."""
    rng = random.Random(0)
    places = [(rng.uniform(-15, 15), rng.uniform(-10, 20)) for _ in range(anchors)]
    site = ["radios: {tag: {position: [0, 0, 1]}}", "initial_pose: {position: [0, 0, 0]}", "anchors:"]
    site += [f"  a{index}: {{position: [{x:.4f}, {y:.4f}, 2]}}" for index, (x, y) in enumerate(places)]
    odometry, radio = ["t,x,y,yaw"], ["t,observer,target,range,azimuth"]
    for step in range(20_000):
        t, yaw, (ax, ay) = step / 50, step / 500, places[step % heard]
        x, y = 5 * math.sin(yaw), 5 - 5 * math.cos(yaw)
        if step % 5 == 0:
            odometry.append(f"{t},{1.01 * x:.5f},{1.01 * y:.5f},{yaw:.5f}")
        distance = rng.gauss(math.hypot(ax - x, ay - y, 1), 0.07)
        azimuth = math.remainder(rng.gauss(math.atan2(ay - y, ax - x) - yaw, 0.017), math.tau)
        radio.append(f"{t},tag,a{step % heard},{distance:.4f},{azimuth:.4f}")
    folder.mkdir()
    for name, lines in (("site.yaml", site), ("odometry.csv", odometry), ("radio.csv", radio)):
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


def anchors(args: argparse.Namespace, scratch: Path) -> None:
    """50 and 500 anchors beside 5, with the same number of measurements."""
    few = write_circle(scratch / "few", 5, 5)
    for count, heard in ((50, 5), (50, 50), (500, 500)):
        many = write_circle(scratch / f"{count}_{heard}", count, heard)
        compare_commands(f"{count} anchors, {heard} heard in turn", many, few, scratch, args.runs)


def endurance(args: argparse.Namespace, _: Path) -> None:
    """Eight simulated hours, hour by hour. The memory includes the simulator's."""
    from dataclasses import replace

    import numpy as np

    from radar_loc.core.measurements import Truth
    from radar_loc.pipeline.replay import Replay
    from radar_loc.simulation.scenario import load_scenario
    from radar_loc.simulation.simulator import Simulator

    hall = load_scenario("hall")
    thinned = {"odometry": replace(hall.odometry, rate=5.0), "radio": replace(hall.radio, rate=1.0, outliers=0.02)}
    simulator = Simulator(replace(hall, duration=8 * 3600.0 + 2, truth_rate=1.0, **thinned), 0)
    run = Replay((event for event in simulator.events() if not isinstance(event, Truth)), simulator.site)
    truths = (event for event in simulator.events(radio=False) if isinstance(event, Truth))
    truth, errors, nees, least, lost = next(truths), [], [], math.inf, 0
    print("| Hour | RMSE, cm | Worst, cm | Mean NEES | Not tracking, s | Least eigenvalue | Peak MB |")
    for estimate in run:
        while truth.t < estimate.t - 1e-6:
            truth = next(truths, truth._replace(t=math.inf))
        if abs(truth.t - estimate.t) > 1e-6:
            continue
        error = np.subtract(estimate.position[:2], (truth.x, truth.y))
        errors.append(100 * math.hypot(*error))
        nees.append(error @ np.linalg.solve(np.reshape(estimate.covariance, (6, 6))[:2, :2], error))
        least = min(least, np.linalg.eigvalsh(run.localizer.filter.kalman.P)[0])
        lost += estimate.status != "tracking"
        run.localizer.take_rejections()
        if truth.t and truth.t % 3600 == 0:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
            print(
                f"| {truth.t / 3600:.0f} | {math.sqrt(np.mean(np.square(errors))):.1f} | {max(errors):.1f} "
                f"| {np.mean(nees):.2f} | {lost} | {least:.1e} | {peak:.1f} |",
                flush=True,
            )
            errors, nees, least, lost = [], [], math.inf, 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="pairs of processes per comparison")
    parts = parser.add_subparsers(required=True)
    for part in (peer, smooth, source, duration, anchors, endurance):
        command = parts.add_parser(part.__name__, help=part.__doc__)
        command.set_defaults(part=part)
        if part is peer:
            command.add_argument("command", help="the peer's command, in quotes")
        if part in (peer, smooth, source):
            command.add_argument("recordings", type=Path, nargs="+", help="folders that each hold a site.yaml")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        args.part(args, Path(scratch))


if __name__ == "__main__":
    main()
