"""Nodes that are killed, and messages that are lost. Time is the data's, which waits for a busy computer."""

import math
import random
import re
import subprocess
import time
from itertools import pairwise

import numpy as np
import pytest

from interpreter import PYTHON
from radar_loc.core.geometry import Pose2, wrap_all
from radar_loc.core.measurements import Phases, Radio, Scan
from radar_loc.nodes import graph
from radar_loc.nodes.gaps import Gaps
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Radar
from radar_loc.site.arrays import NAMED_ARRAYS
from skewed import NODE_ANCHORS, node_radio

RECOVERY = 3.0  # s
ANCHORS = {"a": (0.0, 0.0), "b": (10.0, 0.0), "c": (5.0, 8.0)}
# A restarted fusion starts from `initial_pose` again, which by then is wrong: the harder case.
SITE = """
anchors: {a: {position: [0, 0, 0], array: planar}, b: {position: [10, 0, 0]}, c: {position: [5, 8, 0]}}
radios: {tag: {}}
laser: {rpy: [0, 0, -1.5708]}
noise: {range: 0.05, azimuth: 0.02}
initial_pose: {position: [3, 2, 0]}
tuning: {delay_window: 0.02}
"""
# Who misses each node, on which input. The others' outputs may rightly be silent, or have other sources.
MISSED = {
    "odometry_model": ("sequencer", "motion"),
    "sequencer": ("fusion", "sequence"),
    "fusion": ("wall_tag", "pose"),
}
KILLED = (*MISSED, "beamformer", "wall_detector", "wall_tag")


def radios(t, truth):
    for name, place in ANCHORS.items():
        x, y, _ = truth.step_to(Pose2(*place))
        yield Radio(t, "tag", name, math.hypot(x, y), math.atan2(y, x))


class Drive:
    """A robot that drives along a wall, with every node in a process of its own."""

    def __init__(self, robot, site):
        import radar_loc.msg as msg
        from radar_loc.nodes.scene import publish_map

        self.robot, self.site, self.t, self.processes = robot, site, 100.0, {}
        self.batches = robot.collect(msg.Sequence, "sequence")
        cells = np.zeros((120, 160), np.int8)
        cells[:5] = 100
        robot.probe.settings = {"global_frame_id": "map"}
        publish_map(robot.probe, Grid(cells, 0.1, Pose2(-1.0, -1.0)))

    @property
    def truth(self):
        return Pose2(3 + 0.3 * (self.t - 100), 2.0, 0.0)

    def spawn(self, name):
        program = f"import sys; from radar_loc.nodes.{name} import main; sys.exit(main())"
        words = ["-r", f"__ns:={self.robot.probe.get_namespace()}", "-p", f"site:={self.site}"]
        words += ["-p", "input_timeout:=0.3"]
        self.processes[name] = subprocess.Popen([*PYTHON, "-c", program, "--ros-args", *words])

    def kill(self, name):
        self.processes[name].kill()
        self.processes.pop(name).wait()

    def step(self, dt):
        from radar_loc.nodes.conversions import to_message

        self.t += dt
        t, truth, robot = self.t, self.truth, self.robot
        for radio in radios(t, truth):
            robot.send_radio(radio)
        paths = np.linalg.norm(np.array(NAMED_ARRAYS["planar"]) - (truth.x, truth.y, 0), axis=1)
        robot.send("phases", to_message(Phases(t, "a", "tag", wrap_all(math.tau * paths / Radar().wavelength))))
        robot.send("scan", to_message(Scan(t, 2.5 / np.cos(np.linspace(-0.7, 0.7, 90)), -0.7, 0.7)))
        robot.send_odometry(t, Pose2(-40.0, 7.0, 2.5).compose(truth))

    def creep(self, condition):
        """Keep the input coming, at a fiftieth of real time, while processes start and find each other."""
        due = time.monotonic() + 0.1

        def met():
            nonlocal due
            if time.monotonic() > due:
                self.step(0.002)
                due = time.monotonic() + 0.1
            return condition()

        self.robot.until(met)

    def newest(self, name):
        """The stamp of the newest data that has come through that node."""
        batches = self.batches[-20:]
        if name == "fusion":
            items = self.robot.poses
        elif name == "beamformer":
            items = [radio for batch in batches for radio in batch.radios if radio.observer == "a"]
        else:
            items = [item for batch in batches for item in (batch.wall_tags if "wall" in name else batch.motions)]
        return self.robot.seconds(items[-1]) if items else -math.inf

    def localized(self, since):
        """Tracking at the true pose, with something new from every node."""
        if not (self.robot.statuses and all(self.newest(name) > since for name in KILLED)):
            return False
        at = self.robot.poses[-1].pose.pose.position
        return math.dist((at.x, at.y), self.truth[:2]) < 0.1 and self.robot.statuses[-1].data == "tracking"

    def advance(self):
        """A tenth of a second, and not before the nodes have caught up."""
        self.step(0.1)
        t = self.t - 1e-6
        self.creep(lambda: self.newest("fusion") > t and self.newest("sequencer") > t - 0.3)

    def restart(self, name):
        """Returns when the node says that it has started, and has found its inputs and its listeners."""
        t, spawned = self.t, time.time()
        self.spawn(name)
        self.creep(lambda: self.newest(name) > t + 1e-6)

        def says_so():
            age = re.search(r"started (\S+) s ago", self.robot.says(name))
            return age and float(age[1]) < time.time() - spawned

        def has_had_radios():
            counts = (count for key, count in self.robot.values("fusion").items() if key.startswith("anchors."))
            return any(count.isdigit() and int(count) for count in counts)

        self.creep(says_so)
        if name in MISSED:  # each pair of processes finds the other in its own time, and data time must not outrun that
            watcher, topic = MISSED[name]
            self.creep(lambda: f"{topic}: no message" not in self.robot.says(watcher))
        if name == "sequencer":  # which every other node has to find
            self.creep(lambda: all(self.newest(other) > t + 1e-6 for other in KILLED))
        self.creep(has_had_radios)  # a new fusion gives poses from `motion` before it has found `sequence`


@pytest.fixture
def drive(start, tmp_path):
    (tmp_path / "wall.yaml").write_text(SITE)
    drive = Drive(start(names=[]), tmp_path / "wall.yaml")
    yield drive
    for process in drive.processes.values():
        process.terminate()
    for process in drive.processes.values():
        process.wait()


@pytest.mark.ros
def test_each_node_is_killed_and_restarted(drive):
    robot = drive.robot
    for name in KILLED:
        drive.spawn(name)
    drive.creep(lambda: drive.localized(0))
    for name in KILLED:
        drive.kill(name)
        for _ in range(10):
            drive.step(0.1)
        if name in MISSED:
            watcher, topic = MISSED[name]
            drive.creep(lambda watcher=watcher, topic=topic: f"{topic}: no message" in robot.says(watcher))
        returned = drive.t
        drive.restart(name)
        while not drive.localized(returned) and drive.t - returned <= RECOVERY:
            drive.advance()
        assert drive.t - returned <= RECOVERY, f"after {name}: {[robot.says(other) for other in KILLED]}"
        print(f"{name}: localized after {drive.t - returned:.2f} s")


@pytest.mark.ros
def test_three_messages_in_ten_are_lost_on_every_topic(start):
    robot, chance, truths = start(), random.Random(0), {}
    model, sequencer, fusion = (robot.nodes[name] for name in graph.GRAPHS["robot"])
    robot.until(lambda: model._motion.get_subscription_count() == 2 and sequencer._sequence.get_subscription_count())
    passed = []

    def lossy(publish, log):
        return lambda message: chance.random() >= 0.3 and (log.append(message), publish(message))

    model._motion.publish = lossy(model._motion.publish, passed)
    sequencer._sequence.publish = lossy(sequencer._sequence.publish, [])
    for k in range(300):
        t, angle = round(100 + 0.05 * k, 2), 0.0125 * k
        truths[t] = truth = Pose2(5 + 2 * math.sin(angle), 3 - 2 * math.cos(angle), angle)
        for name in NODE_ANCHORS if k % 2 else ():
            if chance.random() >= 0.3:
                robot.send_radio(node_radio(t, truth, name))
        if chance.random() >= 0.3:
            robot.send_odometry(t, Pose2(-40.0, 7.0, 2.5).compose(Pose2(1.03 * truth.x, 1.03 * truth.y, truth.yaw)))
            robot.until(lambda t=t: math.isclose(model._gaps._last or 0, t))
            robot.until(lambda: not passed or (fusion._motion and fusion._motion.t > robot.seconds(passed[-1]) - 0.01))
    robot.wait_for_pose(robot.seconds(passed[-1]))
    robot.until(lambda: "odom: message loss" in robot.says("odometry_model"))
    good = [
        t
        for pose in robot.poses
        if math.dist(truths[t := round(robot.seconds(pose), 2)][:2], ((at := pose.pose.pose.position).x, at.y)) < 0.1
    ]
    assert max(b - a for a, b in pairwise([100.0, *good, max(truths)])) < RECOVERY
    assert len(good) > 0.9 * len(robot.poses) and robot.statuses[-1].data == "tracking"


@pytest.mark.parametrize(
    ("step", "share"),
    [
        (lambda chance: 0.02 + chance.gauss(0, 0.001), 0.0),
        (lambda chance: chance.uniform(0.001, 0.04), 0.0),  # stamped on arrival
        (lambda chance: 5.0 if chance.random() < 0.03 else 0.02, 0.0),  # silent at standstill
        (lambda chance: 0.02 * (1 + int(math.log(chance.random(), 0.3))) + chance.gauss(0, 0.001), 0.3),
    ],
)
def test_gaps_are_loss_only_at_a_fixed_rate(step, share):
    gaps, chance, t = Gaps(), random.Random(1), 0.0
    for _ in range(200):
        gaps.add(t := t + step(chance))
    assert gaps.missing() == pytest.approx(share, rel=0.3)
