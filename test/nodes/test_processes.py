"""The nodes as a user starts them: executables, `demo`, `play` and the launch files."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from interpreter import PYTHON
from radar_loc.cli import demo
from radar_loc.cli.main import main

ROOT = Path(__file__).parents[2]
COMMAND = [*PYTHON, "-m", "radar_loc"]
PATIENCE = 180  # s


def executable(name, *words):
    return [
        *PYTHON,
        "-c",
        f"import sys; from radar_loc.nodes.{name} import main; sys.exit(main())",
        *words,
    ]


def run(command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, stdin=subprocess.DEVNULL)


def interrupt(command, cue, number):
    """Signal a process and its group, as a terminal would, once it has printed `cue`."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        output = ""
        for line in process.stdout:
            output += line
            if cue in line:
                os.killpg(process.pid, number)
                break
        output += process.communicate(timeout=PATIENCE)[0]
    assert cue in output and "Traceback" not in output and "number of timers" not in output, output
    return process.returncode, output


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "short.yaml").write_text("extends: building\nduration: 5\n")
    return str(tmp_path / "short.yaml")


@pytest.fixture
def raw_scenario(tmp_path):
    (tmp_path / "raw.yaml").write_text("extends: building_raw\nduration: 4\n")
    return str(tmp_path / "raw.yaml")


@pytest.fixture
def recording(tmp_path, scenario):
    assert main(["simulate", scenario, "-o", str(tmp_path / "recordings" / "short")]) == 0
    return tmp_path / "recordings" / "short"


@pytest.mark.ros
def test_separate_processes_agree_with_the_offline_chain(tmp_path, recording):
    """With three anchors, one window's radios move the pose by centimetres, so the match is with the carried pose."""
    script = ROOT / "benchmarks" / "live_agreement.py"
    result = run([sys.executable, str(script), str(tmp_path), "--recording", recording.name])
    assert result.stdout and "Traceback" not in result.stderr, result.stderr
    figures = json.loads(result.stdout)
    assert figures["compared"] >= 0.9 * figures["offline_poses"], result.stdout + result.stderr
    assert figures["rms_from_carried"] <= 0.01, figures
    assert figures["median_from_carried"] <= 1e-4 and figures["rms_from_replay"] <= 0.1, figures


@pytest.mark.ros
def test_demo_runs_live_and_writes_a_report(tmp_path, raw_scenario):
    words = ["--scenario", raw_scenario, "--speed", "3", "--coordinator"]
    result = run([*COMMAND, "demo", "-o", str(tmp_path / "out"), *words])
    assert result.returncode == 0, result.stderr
    assert "ROS_DOMAIN_ID" in result.stdout and str(tmp_path / "out" / "report.html") in result.stdout
    assert "[INFO]" not in result.stderr and "demo 75 %" in result.stdout
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["live"] is True
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert metrics["compared"] > 50 and metrics["simulated"]
    assert "beamformer" in result.stdout and not (tmp_path / "out" / "recording" / "ramps.npz").exists()
    out, again = tmp_path / "out", tmp_path / "again"
    assert main(["replay", str(out / "recording"), "--site", str(out / "site.yaml"), "-o", str(again)]) == 0
    assert main(["evaluate", str(again), "--truth", str(out / "recording")]) == 0
    assert metrics["p68"] == pytest.approx(json.loads((again / "metrics.json").read_text())["p68"], abs=0.1)


@pytest.mark.ros
def test_the_hospital_demo_keeps_beacons_and_wall_tags(tmp_path):
    (tmp_path / "ward.yaml").write_text("extends: hospital_raw\nduration: 4\n")
    out = tmp_path / "out"
    result = run([*COMMAND, "demo", "-o", str(out), "--scenario", str(tmp_path / "ward.yaml"), "--speed", "4"])
    assert result.returncode == 0, result.stdout + result.stderr
    for name in ("beacons.csv", "wall_tags.csv", "recording/walls.csv", "recording/beacon_truth.csv"):
        assert (out / name).read_text().count("\n") > 3, name


def test_demo_without_ros_runs_offline_and_says_so(tmp_path, raw_scenario, monkeypatch, capsys):
    monkeypatch.setattr(demo, "why_no_ros", lambda: "No module named 'rclpy'")
    assert main(["demo", "-o", str(tmp_path / "out"), "--scenario", raw_scenario]) == 0
    assert "runs offline" in capsys.readouterr().out
    assert (tmp_path / "out" / "report.html").exists()


def test_the_offline_demo_is_quiet_says_simulated_and_suggests_a_command_that_works(tmp_path, capsys):
    assert main(["demo", "--offline", "-o", str(tmp_path / "my out")]) == 0
    printed = capsys.readouterr()
    assert printed.err == "" and "demo 50 %" in printed.out
    assert "Simulated data:</b> scenario hospital_raw, seed 0" in (tmp_path / "my out" / "report.html").read_text()
    assert "live" not in json.loads((tmp_path / "my out" / "summary.json").read_text())
    suggestion = next(line for line in printed.out.splitlines() if " replay " in line)
    assert main(shlex.split(suggestion, comments=True)[1:]) == 0


def test_demo_leaves_a_users_site_alone(site_file, capsys):
    path = site_file()
    before = path.read_text()
    assert main(["demo", "-o", str(path.parent)]) == 2
    assert "add --force" in capsys.readouterr().err and path.read_text() == before


@pytest.mark.ros
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_demo_and_keeps_what_was_recorded(tmp_path, number):
    code, output = interrupt([*COMMAND, "demo", "-o", str(tmp_path), "--verbose"], "]: tracking", number)
    assert code == 130, output
    assert (tmp_path / "recording" / "radio.csv").read_text().count("\n") > 1
    assert not list(tmp_path.glob(".partial-*"))


@pytest.mark.ros
def test_play_waits_for_a_subscriber_and_loops_with_its_clock(start, recording):
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    robot = start(names=[])
    clock = robot.collect(Clock, "/clock")
    words = ["play", str(recording), "--site", str(recording / "site.yaml"), "--speed", "20", "--loop"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as player:
        try:
            assert any("waiting for a subscriber" in line for line in player.stderr)
            odometry = robot.collect(Odometry, "/odom")
            rows = (recording / "odometry.csv").read_text().splitlines()[1:]
            robot.until(lambda: len(odometry) > len(rows))
        finally:
            player.terminate()
        assert "Traceback" not in player.communicate(timeout=PATIENCE)[1]
    stamps = [float(row.split(",")[0]) for row in (*rows, rows[0])]
    assert [robot.seconds(message) for message in odometry[: len(stamps)]] == pytest.approx(stamps)
    assert max(message.clock.sec for message in clock) >= int(stamps[-2])


@pytest.mark.ros
@pytest.mark.parametrize(
    ("name", "extra", "words", "cause"),
    [
        ("container", "noize: {}", [], "did you mean 'noise'"),
        ("sequencer", "topics: {radio: 'my radio'}", [], "not a valid topic name"),
        ("fusion", "", ["-p", "transform_tolerance:=.nan"], "parameter transform_tolerance"),
    ],
)
def test_bad_input_exits_2_with_one_message(site_file, name, extra, words, cause):
    result = run(executable(name, "--ros-args", "-p", f"site:={site_file(extra)}", *words))
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert cause in result.stderr


@pytest.mark.ros
def test_stamps_that_ros_cannot_carry_stop_the_source_with_one_message(tmp_path):
    (tmp_path / "late.yaml").write_text("extends: building\nstart_time: 3e9\n")
    words = ["radar_simulator", "odometry_model", "--ros-args", "--log-level", "error"]
    words += ["-p", f"scenario:={tmp_path / 'late.yaml'}", "-p", f"site:={ROOT / 'config' / 'site.yaml'}"]
    result = run(executable("container", *words))
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "does not fit a ROS stamp" in result.stderr


@pytest.mark.ros
def test_the_source_waits_until_the_nodes_have_found_their_inputs(start):
    robot = start(names=["sequencer", "radar_simulator"], wait_for="sequencer", input_timeout=0.1)
    robot.until(lambda: "no publisher" in robot.says("sequencer") and robot.nodes["radar_simulator"]._notices)
    assert robot.values("sequencer")["no_publisher"] == "motion"
    assert robot.nodes["radar_simulator"].report()["published"] == 0


@pytest.mark.ros
def test_a_recorder_that_hears_nothing_leaves_earlier_output_whole(start, tmp_path):
    (tmp_path / "trajectory.csv").write_text("earlier")
    start(names=["recorder"], output=str(tmp_path)).nodes["recorder"].close()
    assert (tmp_path / "trajectory.csv").read_text() == "earlier"
    assert {path.name for path in tmp_path.iterdir()} == {"site.yaml", "trajectory.csv"}


OUTER = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch_ros.actions import PushRosNamespace

def left(context):
    keys = [key for key in ("use_sim_time", "autostart") if key in context.launch_configurations]
    return [LogInfo(msg=f"left behind: {{keys}}")]

def generate_launch_description():
    inner = [PushRosNamespace("r1"), IncludeLaunchDescription({file!r}), OpaqueFunction(function=left)]
    return LaunchDescription([GroupAction(inner)])
"""


@pytest.mark.ros
@pytest.mark.skipif(not (shutil.which("ros2") and find_spec("ros2launch")), reason="needs ros2 launch")
class TestLaunch:
    def test_the_simulation_records_its_run(self, tmp_path, scenario):
        words = [f"scenario:={scenario}", f"output:={tmp_path / 'out'}", "speed:=4"]
        result = run(["ros2", "launch", str(ROOT / "launch" / "simulation.launch.py"), *words])
        assert result.returncode == 0, result.stdout
        assert (tmp_path / "out" / "trajectory.csv").read_text().count("\n") > 50

    def test_replay_in_a_namespace_and_one_process(self, tmp_path, recording):
        words = [f"recording:={recording}", f"site:={recording / 'site.yaml'}", f"output:={tmp_path / 'out'}"]
        words += ["namespace:=r1", "one_process:=true", "speed:=4"]
        result = run(["ros2", "launch", str(ROOT / "launch" / "replay.launch.py"), *words])
        assert result.returncode == 0 and "[r1.fusion]: tracking" in result.stdout, result.stdout
        assert (tmp_path / "out" / "trajectory.csv").read_text().count("\n") > 50

    @pytest.mark.parametrize(("words", "processes"), [([], 1), (["one_process:=false"], 4)])
    def test_robot_reports_its_silent_inputs_and_stops_cleanly(self, site_file, words, processes):
        command = [
            "ros2",
            "launch",
            str(ROOT / "launch" / "robot.launch.py"),
            f"site:={site_file()}",
            "input_timeout:=1",
            *words,
        ]
        code, output = interrupt(command, "sequence: no message", signal.SIGINT)
        assert (code, output.count("finished cleanly")) == (0, processes), output

    def test_nav2_names_fusion_amcl_and_shares_its_parameters(self, site_file, tmp_path):
        (tmp_path / "nav2.yaml").write_text("amcl: {ros__parameters: {base_frame_id: foot, mounts: tag=foot}}\n")
        command = ["ros2", "launch", str(ROOT / "launch" / "nav2.launch.py"), f"site:={site_file()}"]
        command += [f"params_file:={tmp_path / 'nav2.yaml'}", "one_process:=true", "namespace:=r1"]
        code, output = interrupt(command, "[r1.viewer]: tag is at foot", signal.SIGINT)
        assert code == 0 and "[r1.amcl]: tag is at foot" in output, output

    def test_an_including_file_gets_its_namespace_once_and_no_argument_back(self, site_file, tmp_path):
        (tmp_path / "outer.launch.py").write_text(OUTER.format(file=str(ROOT / "launch" / "nav2.launch.py")))
        command = ["ros2", "launch", str(tmp_path / "outer.launch.py"), f"site:={site_file()}", "namespace:=r1"]
        code, output = interrupt([*command, "one_process:=true"], "[r1.amcl]: not localized", signal.SIGINT)
        assert code == 0 and "left behind: []" in output, output

    @pytest.mark.parametrize(
        ("word", "cause"),
        [("sites:=x", "did you mean 'site'"), ("params_file:=absent", "No such file"), ("seed:=x", "a whole number")],
    )
    def test_a_mistake_starts_nothing(self, word, cause):
        result = run(["ros2", "launch", str(ROOT / "launch" / "rover.launch.py"), word])
        assert result.returncode and cause in result.stdout + result.stderr and "process started" not in result.stdout

    @pytest.mark.parametrize("together", ["true", "false"])
    def test_a_recorder_that_cannot_write_leaves_fusion_running(self, site_file, together):
        command = ["ros2", "launch", str(ROOT / "launch" / "robot.launch.py"), f"site:={site_file()}"]
        command += [f"output:={site_file()}", "input_timeout:=3", f"one_process:={together}"]
        code, output = interrupt(command, "sequence: no message", signal.SIGINT)
        assert code == 0 and output.count("localization goes on without") == 1, output
