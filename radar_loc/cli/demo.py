"""`radar-loc demo`."""

import argparse
import os
import shutil
import signal
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from radar_loc import graph, staging
from radar_loc.cli import evaluate
from radar_loc.cli.live import add_parameter, why_no_ros
from radar_loc.errors import InputError
from radar_loc.estimation.localizer import PHASE_ESTIMATORS
from radar_loc.estimators import ESTIMATORS
from radar_loc.files import staged_folder
from radar_loc.measurements import Truth
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.simulation.beacon_truth import write_beacon_truth
from radar_loc.simulation.simulator import Simulator
from radar_loc.site_file import load_site

SCENARIO = "hospital_raw"
DOMAINS = range(215, 232)  # allowed by DDS, above Linux's ephemeral ports, and far from the usual robots'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="demo_output", metavar="DIR", help="default: %(default)s")
    add_parameter(parser, "scenario", SCENARIO)
    for name in ("seed", "speed"):
        add_parameter(parser, name)
    parser.add_argument("--estimator", choices=ESTIMATORS, help="default: that of the scenario's launch file, or ekf")
    parser.add_argument(
        "--duration", metavar="S", help="seconds to simulate, or 0 for all (default: all but long ones)"
    )
    parser.add_argument("--coordinator", action="store_true", help="let the coordinator choose what the radios measure")


def run(args: argparse.Namespace) -> None:
    folder = Path(str(graph.checked("output", args.output)))
    site, recording, trajectory = folder / "site.yaml", folder / graph.RECORDING_FOLDER, folder / "trajectory.csv"
    preset = _preset_for(args.scenario)
    estimator, duration = args.estimator or preset.estimator, args.duration or preset.demo_duration
    given = {"scenario": args.scenario, "seed": args.seed, "speed": args.speed, "output": args.output}
    given |= {"site": str(site), "estimator": estimator, "duration": duration}
    simulator = staging.simulator_for(given)
    given["use_odometry"] = staging.gives_odometry(simulator)
    extras = graph.suited("simulation", replace(simulator.site, map=folder / "map.yaml" if simulator.grid else None))
    extras += ["follower"] * bool(simulator.site.beacons) + ["coordinator"] * args.coordinator
    nodes, settings = graph.plan("simulation", given, extras, simulator.site.motion)
    if site.exists() and not (recording.is_dir() or _is_site_of(simulator, site)):
        raise InputError(f"{site}: is not from an earlier demo, and would be replaced; choose another folder with -o")
    with staged_folder(folder) as stage:
        staging.write_site(simulator, settings, stage)
    earlier, finished = _identity(trajectory), True
    if reason := why_no_ros():
        print(f"ROS 2 is not available ({reason}), so the demo runs offline, on a fixed schedule.", flush=True)
        _run_offline(simulator, folder, estimator)
    else:
        with _private_domain() as domain:
            launch = bool(shutil.which("ros2") and find_spec("launch_ros") and find_spec("ros2launch"))
            way = "under ros2 launch" if launch else "in one process"
            seconds = simulator.scenario.duration / float(settings["speed"])
            print(
                f"Running {', '.join(nodes)} {way} for {seconds:.0f} s or more, on ROS_DOMAIN_ID={domain}.", flush=True
            )
            # In one process, a busy computer holds up the simulator's clock with the rest, so nothing comes late.
            flags = dict.fromkeys([*extras, "one_process"], True)
            finished = _launch(settings | flags) if launch else _run_here(nodes, settings)
    if _identity(trajectory) != earlier and (finished or trajectory.read_bytes().count(b"\n") > 1):
        if simulator.carried:
            with staged_folder(recording) as stage:
                write_beacon_truth(simulator, stage)
        evaluate.run(argparse.Namespace(folder=folder, truth=recording, site=None))
    elif finished:
        raise InputError(f"{folder}: the nodes recorded nothing; their messages are above")
    if not finished:
        raise KeyboardInterrupt


def _preset_for(scenario: str) -> graph.Preset:
    """That of the launch file which shows this scenario, or the one of which it is a variant."""
    names = (scenario, scenario.partition("_")[0])
    return next((preset for preset in graph.PRESETS.values() if preset.scenario in names), graph.Preset(scenario))


def _is_site_of(simulator: Simulator, path: Path) -> bool:
    """Whether an interrupted demo can have left `path` behind."""
    return load_site(path).anchors == simulator.site.anchors


def _identity(path: Path) -> int | None:
    """Changes when the file is replaced."""
    return path.stat().st_mtime_ns if path.exists() else None


def _run_offline(simulator: Simulator, folder: Path, estimator: str) -> None:
    from radar_loc.offline import replay_to_folder
    from radar_loc.radar.stream import FrontEnd

    recording = folder / graph.RECORDING_FOLDER
    with staged_folder(recording) as stage, CsvWriter(stage) as writer:
        front_end, raw = FrontEnd(simulator.site), estimator in PHASE_ESTIMATORS
        for event in simulator.events():
            for item in [event] if isinstance(event, Truth) or raw else front_end.convert([event]):
                writer.write(item)
    replay_to_folder(recording, folder / "site.yaml", folder, estimator=estimator)


@contextmanager
def _private_domain() -> Iterator[int]:
    """Keep the demo's clock and transforms away from any robot, and from another demo."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        for domain in DOMAINS:
            try:
                claim.bind(("127.0.0.1", 7400 + 250 * domain + 249))  # the last port of the domain's block
            except OSError:
                continue
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            yield domain
            return
    raise InputError(f"ROS domains {DOMAINS[0]} to {DOMAINS[-1]} are all taken by other demos")


def _run_here(nodes: tuple[str, ...], settings: Mapping[str, graph.Setting]) -> bool:
    from radar_loc.nodes import process

    return process.run(nodes, {**settings, "use_sim_time": True})


def _launch(settings: Mapping[str, graph.Setting]) -> bool:
    """Returns whether the run came to its own end. SIGTERM goes on as SIGINT: it would leave launch's nodes running."""
    words = [f"{name}:={value}" for name, value in settings.items() if name not in ("wait_for", "on_request")]
    command = ["ros2", "launch", "--noninteractive", "radar_loc", "simulation.launch.py", *words]
    signals: list[int] = []
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as launch, ExitStack() as stack:

        def stop(number: int, _: object) -> None:
            if not signals:
                launch.send_signal(signal.SIGINT)
            signals.append(number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        if launch.wait() and not signals:
            raise InputError(f"the launch failed, for the reason above; what was recorded is in {settings['output']}")
    return not signals
