"""The localizing nodes beside a bare rclpy node: CPU, memory, the delay to the transform, and the gap after a kill.

./run python benchmarks/live_cpu.py [--kills 4] [--apart 24]

All arrangements run at once, each in a namespace, so they share the machine's load. A simulated robot sends each its
odometry and that transform at 50 Hz, and ranges at 40 Hz, and listens as Nav2 does. Linux only.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.nodes import graph, qos
from radar_loc.nodes.conversions import message_class, odometry_message, to_message, transform_message
from radar_loc.nodes.staging import simulator_for

SCENARIO = "extends: ranges\nodometry: {rate: 50}\nradio: {rate: 5}\n"  # 40 ranges a second
CATCH_UP = 15.0  # s
NODES = (*graph.GRAPHS["robot"], "viewer")
WARM_UP, SECONDS = 10.0, 30.0  # what comes on TF meanwhile must fit the 5,000 samples that Fast DDS keeps


class Arrangement:
    """Some processes in one namespace, and the robot's ends of their topics."""

    def __init__(self, probe: Any, name: str, commands: Sequence[Sequence[str]], site: Path, ahead: float) -> None:
        self.name, self._ahead = name, ahead
        settings = ["-r", f"__ns:=/{name}", "-p", f"site:={site}", "-p", f"pose_file:={site.with_name(name)}"]
        self.commands = [[sys.executable, *command, "--ros-args", *settings] for command in commands]
        self.processes = [subprocess.Popen(command, stdout=sys.stderr) for command in self.commands]
        self.outputs = {
            topic: probe.create_publisher(kind, f"/{name}/{topic}", qos.RELIABLE)
            for topic, kind in (("odom", OdometryMessage), ("tf", TFMessage), ("radio", message_class(Radio)))
        }
        self.sent: dict[int, float] = {}  # by the odometry's stamp in ms, when it left
        self.arrived: dict[int, float] = {}  # and when DDS delivered its transform
        probe.create_subscription(TFMessage, f"/{name}/tf", self._take, 5000)
        probe.create_subscription(PoseWithCovarianceStamped, f"/{name}/amcl_pose", lambda _: None, 1, raw=True)
        probe.create_subscription(Bool, f"/{name}/localization_lost", lambda _: None, 1, raw=True)

    def _take(self, message: TFMessage, info: Any) -> None:
        if (header := message.transforms[0].header).frame_id == "map":
            stamp = round(1000 * (stamp_seconds(header.stamp) - self._ahead))
            self.arrived.setdefault(stamp, info["received_timestamp"] / 1e9)

    def cpu_seconds(self) -> float:
        threads = (path for process in self.processes for path in Path(f"/proc/{process.pid}/task").iterdir())
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def megabytes(self) -> float:
        """Resident."""
        pages = sum(int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) for process in self.processes)
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def delays(self, start: float, end: float) -> list[float]:
        return [self.arrived.get(key, np.inf) - sent for key, sent in self.sent.items() if start < sent < end]

    def longest_gap(self, start: float, end: float) -> float:
        stamps = sorted(t for t in self.arrived.values() if start - 1 < t < end)
        return float(np.diff([start - 1, *stamps, end]).max())

    def stop(self) -> None:
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            process.wait(30)
        self.processes = []


def node(name: str, *words: str) -> list[str]:
    return ["-P", "-c", f"import sys; from radar_loc.nodes.{name} import main; sys.exit(main())", *words]


def drive(events: Sequence[Any], arrangements: list[Arrangement]) -> Iterator[float]:
    """Sends the events in real time, and yields the time since the first. Each arrangement is served first in turn."""
    shift = round(time.time()) + 1 - events[0].t
    for count, event in enumerate(events):
        t = event.t + shift
        if isinstance(event, Odometry):
            pose = Pose((event.x, event.y, 0.0), (0.0, 0.0, event.yaw))
            frames = "odom", "base_link"
            messages = {"tf": transform_message(t, *frames, pose), "odom": odometry_message(t, pose, *frames)}
        else:
            messages = {"radio": to_message(event._replace(t=t))}
        encoded = {topic: serialize_message(message) for topic, message in messages.items()}
        time.sleep(max(t - time.time(), 0))
        first = count % len(arrangements)
        for turn, arrangement in enumerate(arrangements[first:] + arrangements[:first]):
            if "odom" in encoded:
                time.sleep(max(t + 0.003 * turn - time.time(), 0))  # so that they do not queue for a core
                arrangement.sent[round(1000 * t)] = time.time()
            for topic, message in encoded.items():
                arrangement.outputs[topic].publish(message)
        yield event.t - events[0].t


def until(clock: Iterator[float], seconds: float) -> None:
    end = next(clock) + seconds
    while next(clock) < end:
        pass


def kill(clock: Iterator[float], arrangement: Arrangement, pause: float) -> tuple[float, float]:
    """Kills fusion's process, and starts it again as the launch files do. Returns the span of the trial."""
    start = time.time()
    arrangement.processes[0].kill()
    arrangement.processes[0].wait()
    until(clock, graph.RESPAWN_DELAY)
    arrangement.processes[0] = subprocess.Popen(arrangement.commands[0], stdout=sys.stderr)
    until(clock, pause)
    return start, time.time()


def measure(probe: Any, clock: Iterator[float], everyone: list[Arrangement], kills: int, apart: float) -> None:
    until(clock, WARM_UP)
    start, before = time.time(), [each.cpu_seconds() for each in everyone]
    until(clock, SECONDS)
    end, megabytes = time.time(), [each.megabytes() for each in everyone]
    cores = [(each.cpu_seconds() - spent) / (end - start) for each, spent in zip(everyone, before, strict=True)]
    until(clock, 0.5)
    for each in everyone[:2]:
        threading.Thread(target=each.stop).start()  # the robot must not fall silent meanwhile
    listener = SingleThreadedExecutor()  # only now, since it takes much CPU
    listener.add_node(probe)
    threading.Thread(target=listener.spin, daemon=True).start()
    until(clock, CATCH_UP)
    rounds = [[kill(clock, each, apart / 2) for each in everyone[2:]] for _ in range(kills)]
    trials = [[], [], *([spans[index] for spans in rounds] for index in (0, 1))]
    until(clock, 1.0)
    listener.shutdown()
    print("| Arrangement | Cores | Times `bare` | MB | Delay, ms: median, 99th percentile | Gap, s: median, most |")
    for each, share, size, spans in zip(everyone, cores, megabytes, trials, strict=True):
        median, slow = 1000 * np.percentile(each.delays(start, end), (50, 99), method="higher")
        gaps = [each.longest_gap(*span) for span in spans]
        gap = f"{np.median(gaps):.2f}, {max(gaps):.2f}" if gaps else ""
        print(f"| {each.name} | {share:.3f} | {share / cores[0]:.2f} | {size:.0f} | {median:.2f}, {slow:.2f} | {gap} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=4)
    parser.add_argument("--apart", type=float, default=24.0, help="seconds between an arrangement's kills")
    args = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", OPENBLAS_NUM_THREADS="1")
    os.environ.setdefault("ROS_DOMAIN_ID", "101")
    rclpy.init()
    probe = rclpy.create_node("probe")
    bare, tolerance = str(Path(__file__).with_name("bare_node.py")), graph.PARAMETERS["transform_tolerance"].default
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "drive.yaml").write_text(SCENARIO)
        duration = WARM_UP + SECONDS + CATCH_UP + args.kills * (args.apart + 2) + 10
        simulator = simulator_for({"scenario": f"{scratch}/drive.yaml", "duration": duration})
        events = [event for event in simulator.events() if isinstance(event, Odometry | Radio)]
        site, alone = simulator.write_site(Path(scratch)), sorted(NODES, key=lambda name: name != "fusion")
        everyone = [
            Arrangement(probe, "bare", [[bare]], site, 0.0),
            Arrangement(probe, "bare_spin", [[bare, "spin"]], site, 0.0),
            Arrangement(probe, "one_process", [node("container", *NODES)], site, float(tolerance)),
            Arrangement(probe, "separate", [node(name) for name in alone], site, float(tolerance)),
        ]
        try:
            measure(probe, drive(events, everyone), everyone, args.kills, args.apart)
        finally:
            for arrangement in everyone:
                arrangement.stop()


if __name__ == "__main__":
    main()
