"""Nodes on two computers, as two network namespaces with one cable between them and no other link."""

import json
import os
import shutil
import subprocess
import time
from contextlib import ExitStack

import numpy as np
import pytest

from interpreter import PYTHON
from radar_loc.core.measurements import Truth
from radar_loc.nodes import graph, staging

pytestmark = pytest.mark.ros

PATIENCE = 40  # s
PROFILE = """<dds xmlns="http://www.eprosima.com"><profiles><participant profile_name="plain"/></profiles></dds>"""


def inside(host, *command):
    return ["nsenter", f"--net=/proc/{host}/ns/net", *command]


def configure(host, line):
    result = subprocess.run(inside(host, *line.split()), capture_output=True, text=True)
    if result.returncode:
        pytest.skip(f"cannot set up a network namespace: {line}: {result.stderr.strip()}")


@pytest.fixture
def hosts():
    """The ids of two processes that each hold a nameless namespace. It goes with them, even if the test is killed."""
    if missing := [tool for tool in ("ip", "unshare", "nsenter") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)} to make network namespaces")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with ExitStack() as stack:
        holders = [
            stack.enter_context(subprocess.Popen(["unshare", "--net", "sh", "-c", "echo made; cat"], **pipes))
            for _ in range(2)
        ]
        for holder in holders:
            if (answer := holder.stdout.readline().strip()) != "made":
                pytest.skip(f"cannot make a network namespace: {answer}")
        one, other = (holder.pid for holder in holders)
        configure(one, f"ip link add cable type veth peer name cable netns {other}")
        for number, host in enumerate((one, other), 1):
            configure(host, "ip link set lo up")
            configure(host, f"ip address add 192.0.2.{number}/30 dev cable")
            configure(host, "ip link set cable up")
        deadline = time.monotonic() + 10  # DDS takes only the links that have a carrier when it starts
        while any(cable(host)["operstate"] != "UP" for host in (one, other)):
            assert time.monotonic() < deadline, "the cable has no carrier"
            time.sleep(0.05)
        yield one, other


def cable(host):
    result = subprocess.run(inside(host, "ip", "-j", "-s", "link", "show", "cable"), capture_output=True, check=True)
    return json.loads(result.stdout)[0]


@pytest.fixture
def spread(hosts, tmp_path):
    """Starts a group of nodes on each host. They all log to one file."""
    # The simulator must not add its shared memory, by which DDS could go round the cable.
    (tmp_path / "plain.xml").write_text(PROFILE)
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    old = os.environ.get("RADAR_LOC_ROS") == "jazzy" or os.environ.get("ROS_DISTRO") == "jazzy"
    environment[f"{'FASTRTPS' if old else 'FASTDDS'}_DEFAULT_PROFILES_FILE"] = str(tmp_path / "plain.xml")
    program = [*PYTHON, "-c", "import sys; from radar_loc.nodes.container import main; sys.exit(main())"]

    def spread(groups, **given):
        simulator = staging.simulator_for(given)
        _, settings = graph.plan("simulation", given | {"site": str(simulator.write_site(tmp_path))})
        words = [w for k, v in (settings | {"use_sim_time": True}).items() for w in ("-p", f"{k}:={json.dumps(v)}")]
        processes = []
        for host, names in zip(hosts, groups, strict=True):
            command = inside(host, *program, *names, "--ros-args", *words)
            processes.append(stack.enter_context(subprocess.Popen(command, env=environment, stderr=log)))
            stack.callback(processes[-1].terminate)
        return simulator, processes

    with (tmp_path / "log").open("a") as log, ExitStack() as stack:
        yield spread


def test_nodes_split_over_two_hosts(hosts, spread, tmp_path):
    """Odometry, motion and the sequence cross one way or the other, and the pose comes back to the recorder."""
    groups = (["radar_simulator", "sequencer", "recorder"], ["odometry_model", "fusion"])
    simulator, processes = spread(groups, scenario="hall", duration=5, speed=2, output=str(tmp_path / "out"))
    assert processes[0].wait(PATIENCE) == 0
    t, x, y = np.loadtxt(tmp_path / "out" / "trajectory.tum", usecols=(0, 1, 2)).T
    times, xs, ys = np.array([event[:3] for event in simulator.events() if isinstance(event, Truth)]).T
    assert len(t) > 60 and np.median(np.hypot(x - np.interp(t, times, xs), y - np.interp(t, times, ys))) < 0.3
    assert all(cable(host)["stats64"]["rx"]["bytes"] > 300 * len(t) for host in hosts)


def test_what_the_network_loses_is_named(hosts, spread, tmp_path):
    def wait_for(*cues):
        deadline = time.monotonic() + PATIENCE
        while not all(cue in (text := (tmp_path / "log").read_text()[seen:]) for cue in cues):
            assert time.monotonic() < deadline, text
            time.sleep(0.05)

    seen = 0
    spread((["radar_simulator"], graph.GRAPHS["robot"]), scenario="hall", duration=600, input_timeout=0.3)
    wait_for("]: tracking")
    seen = len((tmp_path / "log").read_text())
    configure(hosts[0], "ip route add blackhole 192.0.2.2/32")  # a link that is down would queue them
    time.sleep(0.5)
    configure(hosts[0], "ip route delete blackhole 192.0.2.2/32")
    wait_for("odom: message loss", "radio: message loss", "lost in transport")
