"""What the live nodes cost: their share of a core, and the time from odometry in to pose out.

./run python benchmarks/live_load.py [--seconds 20] [--layout separate|one]

A simulated hospital gives odometry at 50 Hz, raw ramps at 30 Hz and laser scans at 10 Hz. They are made beforehand and
sent in real time, so the simulator takes nothing from the nodes. Latency runs from just before the odometry is
published until DDS has delivered its pose here. Linux only.
"""

import argparse
import json
import math
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_agreement import start
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Odometry, Ramps, Scan, Truth
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.nodes import graph, qos
from radar_loc.nodes.conversions import odometry_message
from radar_loc.nodes.process import make_room_for_ramps
from radar_loc.nodes.staging import simulator_for
from radar_loc.nodes.streams import RAW, RETURNS

MAX_CORES, MAX_LATENCY = 0.5, 10.0  # the targets; ms at the 99th percentile
WARM_UP = 4.0  # s that are not measured, in which the robot finds itself
RAMP_RATE = 30.0  # Hz
PATIENCE = 60.0  # s
NODES = (*graph.GRAPHS["robot"], "beamformer", "wall_detector", "wall_tag", "viewer")
SCENARIO = """
extends: hospital_raw
start_time: 100
odometry: {rate: 50, origin: [11, 6, -2.4], distance_scale: 1.01, turn_scale: 1.016}
laser: {rate: 10}
walls: {rate: 0.1}
radio: {level: samples, rate: 14, anchor_field_of_view: 1.6, robot_field_of_view: 1.6, reach: 70}
"""
TOPICS = {
    Odometry: (OdometryMessage, "odom"),
    Ramps: (RAW[Ramps].message, "ramps"),
    Scan: (RETURNS[Scan].message, "scan"),
}

Script = list[tuple[float, type, bytes]]


def prepare(folder: Path, seconds: float) -> tuple[Path, Script, list[Truth]]:
    (folder / "load.yaml").write_text(SCENARIO)
    simulator = simulator_for({"scenario": str(folder / "load.yaml"), "duration": WARM_UP + seconds})
    site, script, truth, due = simulator.site, [], [], simulator.scenario.start_time
    assert site.laser
    for event in simulator.events():
        if isinstance(event, Odometry):
            message = odometry_message(event.t, Pose((event.x, event.y, 0), (0, 0, event.yaw)), "odom", "base_link")
        elif isinstance(event, Scan):
            scan = event._replace(angle_min=site.laser.angle_min, angle_max=site.laser.angle_max)
            message = RETURNS[Scan].encode(scan)
        elif isinstance(event, Ramps) and event.t >= due and not {event.observer, event.target} & set(site.beacons):
            due += 1 / RAMP_RATE  # the scenario gives more, since not every link is in view
            message = RAW[Ramps].encode(event)
        else:
            truth += [event] if isinstance(event, Truth) else []
            continue
        script.append((event.t, type(event), serialize_message(message)))
    return simulator.write_site(folder), script, truth


def cpu_seconds(pid: int) -> float:
    """User and system time of all threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def busy_seconds() -> float:
    """Of the whole computer."""
    user, nice, system, _, _, *rest = map(int, Path("/proc/stat").read_text().split()[1:9])
    return (user + nice + system + sum(rest)) / os.sysconf("SC_CLK_TCK")


def measure(layout: str, site: Path, script: Script, truth: list[Truth]) -> dict[str, Any]:
    probe = rclpy.create_node("probe")
    outputs = {
        kind: probe.create_publisher(message, topic, qos.BULK if kind is Ramps else qos.RELIABLE)
        for kind, (message, topic) in TOPICS.items()
    }
    poses: list[tuple[Any, Any]] = []
    kept = QoSProfile(depth=len(script))  # they are read afterwards
    probe.create_subscription(PoseWithCovarianceStamped, "pose", lambda pose, info: poses.append((pose, info)), kept)
    settings: dict[str, graph.Setting] = {"site": str(site)}
    groups = {"container": NODES} if layout == "one" else dict.fromkeys(NODES, ())
    processes = {name: start(name, settings, *names) for name, names in groups.items()}
    sent, first = {}, script[0][0]
    try:
        deadline = time.monotonic() + PATIENCE
        while probe.count_publishers("diagnostics") < len(NODES):
            if time.monotonic() > deadline:
                sys.exit("the nodes did not start")
            time.sleep(0.1)
        time.sleep(2)
        began, before = time.monotonic(), None
        for t, kind, message in script:
            time.sleep(max(0.0, began + t - first - time.monotonic()))
            if t >= first + WARM_UP:
                before = before or (time.monotonic(), busy_seconds(), [cpu_seconds(p.pid) for p in processes.values()])
                if kind is Odometry:
                    sent[round(t, 6)] = time.time_ns()
            outputs[kind].publish(message)
        assert before
        span, busy = time.monotonic() - before[0], busy_seconds() - before[1]
        cores = {n: (cpu_seconds(p.pid) - c) / span for (n, p), c in zip(processes.items(), before[2], strict=True)}
        count = -1
        while count < len(poses):
            count = len(poses)
            for _ in range(3):
                rclpy.spin_once(probe, timeout_sec=0.2)
    finally:
        for process in processes.values():
            process.send_signal(signal.SIGINT)
        for process in processes.values():
            process.wait()
        probe.destroy_node()
    answers = {round(stamp_seconds(pose.header.stamp), 6): (pose, info) for pose, info in poses}
    latency = [(answers[t][1]["received_timestamp"] - ns) / 1e6 if t in answers else math.inf for t, ns in sent.items()]
    pairs = [
        (row, answers[t][0].pose.pose.position) for row in truth if (t := round(row.t, 6)) in sent and t in answers
    ]
    rates = Counter(TOPICS[kind][1] for t, kind, _ in script if t >= first + WARM_UP)
    return {
        "hz": {topic: round(number / span, 1) for topic, number in rates.items()},
        "cores": round(sum(cores.values()), 3),
        "cores_by_process": {name: round(share, 3) for name, share in cores.items()},
        "cores_of_all_else": round(busy / span - sum(cores.values()), 2),
        "latency_ms": {f"p{p}": round(float(np.percentile(latency, p, method="higher")), 2) for p in (50, 90, 99, 100)},
        "unanswered": latency.count(math.inf),
        "rms_m": round(math.sqrt(np.mean([(row.x - at.x) ** 2 + (row.y - at.y) ** 2 for row, at in pairs])), 3),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="to measure for; each takes 16 MiB")
    parser.add_argument("--layout", choices=["separate", "one"], help="by default, both")
    args = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", OPENBLAS_NUM_THREADS="1")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    before = dict(os.environ)
    make_room_for_ramps()
    rclpy.init()
    rclpy.create_node("loader")  # DDS reads the profile now; it is for the radar's driver only
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    with tempfile.TemporaryDirectory() as scratch:
        prepared = prepare(Path(scratch), args.seconds)
        figures = {name: measure(name, *prepared) for name in ([args.layout] if args.layout else ["separate", "one"])}
    print(json.dumps(figures, indent=2))
    return 0 if all(f["cores"] <= MAX_CORES and f["latency_ms"]["p99"] <= MAX_LATENCY for f in figures.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
