"""`radar-loc demo`."""

import argparse
import os
import shlex
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from radar_loc.cli import evaluate
from radar_loc.cli.live import add_parameter, why_no_ros
from radar_loc.cli.progress import progress_meter, with_progress
from radar_loc.core import ledger
from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.measurements import Truth
from radar_loc.estimation.methods.kalman import PHASE_ESTIMATORS
from radar_loc.estimation.methods.registry import ESTIMATORS
from radar_loc.nodes import graph, staging
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.manifest import write_manifest
from radar_loc.simulation.beacon_truth import write_beacon_truth
from radar_loc.simulation.simulator import Simulator

SCENARIO = "hospital_raw"
INPUT_TIMEOUT = 60.0  # s: the scenarios leave the radios' reach on purpose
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
    parser.add_argument("--offline", action="store_true", help="simulate and replay without ROS")
    parser.add_argument("--verbose", action="store_true", help="show the nodes' whole log, not only their warnings")


def run(args: argparse.Namespace) -> None:
    folder = Path(str(graph.checked("output", args.output)))
    site, recording, trajectory = folder / "site.yaml", folder / graph.RECORDING_FOLDER, folder / "trajectory.csv"
    preset = _preset_for(args.scenario)
    estimator, duration = args.estimator or preset.estimator, args.duration or preset.demo_duration
    given = {"scenario": args.scenario, "seed": args.seed, "speed": args.speed, "output": args.output}
    given |= {"site": str(site), "estimator": estimator, "duration": duration, "input_timeout": INPUT_TIMEOUT}
    simulator = staging.simulator_for(given)
    given["use_odometry"] = staging.gives_odometry(simulator)
    extras = graph.suited("simulation", replace(simulator.site, map=folder / "map.yaml" if simulator.grid else None))
    extras += ["follower"] * bool(simulator.site.beacons) + ["coordinator"] * args.coordinator
    nodes, settings = graph.plan("simulation", given, extras, simulator.site.motion)
    with ledger.protecting(getattr(args, "force", False)), staged_folder(folder) as stage:
        staging.write_site(simulator, settings, stage)
    earlier, finished = _identity(trajectory), True
    print(f"Simulating {simulator.scenario.duration:g} s of the scenario {args.scenario}.", flush=True)
    if reason := "--offline was given" if args.offline else (missing := why_no_ros()) and f"No ROS 2 here ({missing})":
        print(f"{reason}, so the demo runs offline, on a fixed schedule.", flush=True)
        _run_offline(simulator, folder, estimator)
    else:
        with _private_domain() as domain:
            print(f"Running live on ROS_DOMAIN_ID={domain}: {', '.join(nodes)}.", flush=True)
            finished = _run_live(simulator, nodes, settings, args.verbose)
    if _identity(trajectory) != earlier and (finished or trajectory.read_bytes().count(b"\n") > 1):
        with staged_folder(recording) as stage:
            write_manifest(stage, args.scenario, simulator.seed, simulator.scenario.duration)
            if simulator.carried:
                write_beacon_truth(simulator, stage)
        evaluate.run(argparse.Namespace(folder=folder, truth=recording, site=None))
    elif finished:
        raise InputError(f"{folder}: the nodes recorded nothing; --verbose shows their log")
    if not finished:
        raise KeyboardInterrupt
    _suggest(recording, site, folder, estimator)


def _suggest(recording: Path, site: Path, folder: Path, estimator: str) -> None:
    program = os.environ.get("RADAR_LOC_PROGRAM", "radar-loc")  # ./run names itself
    replay = ["replay", str(recording), "--site", str(site), "-o", str(folder / "replay")]
    replay += ["--estimator", estimator] * (estimator != "ekf")
    print("\nNext, open the report in a browser, or try:")
    print(f"  {program} {shlex.join(replay)}   # the same run, offline")
    print(f"  {program} demo --scenario drone -o drone_output   # `simulate --help` lists the scenarios")
    print("To put it on your own robot, see docs/robot.md.")


def _preset_for(scenario: str) -> graph.Preset:
    """That of the launch file which shows this scenario, or the one of which it is a variant."""
    names = (scenario, scenario.partition("_")[0])
    return next((preset for preset in graph.PRESETS.values() if preset.scenario in names), graph.Preset(scenario))


def _identity(path: Path) -> int | None:
    """Changes when the file is replaced."""
    return path.stat().st_mtime_ns if path.exists() else None


def _run_offline(simulator: Simulator, folder: Path, estimator: str) -> None:
    from radar_loc.offline.folder import replay_to_folder
    from radar_loc.sensing.radar.front_end import FrontEnd

    recording = folder / graph.RECORDING_FOLDER
    scenario, front_end, raw = simulator.scenario, FrontEnd(simulator.site), estimator in PHASE_ESTIMATORS
    with staged_folder(recording) as stage, CsvWriter(stage) as writer, progress_meter("demo") as show:
        for event in simulator.events():
            show((event.t - scenario.start_time) / scenario.duration)
            for item in [event] if isinstance(event, Truth) or raw else front_end.convert([event]):
                writer.write(item)
    replay_to_folder(recording, folder / "site.yaml", folder, estimator=estimator, progress=with_progress)


@contextmanager
def _private_domain() -> Iterator[int]:
    """Keep the demo's clock and transforms away from any robot, and from another demo."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows only this; later releases warn of it
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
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


def _run_live(
    simulator: Simulator, nodes: tuple[str, ...], settings: Mapping[str, graph.Setting], verbose: bool
) -> bool:
    """In one process, a busy computer holds up the simulator's clock with the rest, so nothing comes late."""
    from radar_loc.nodes import process

    scenario, log_level = simulator.scenario, [] if verbose else ["--ros-args", "--log-level", "warn"]
    with progress_meter("demo") as show:

        def watch(running: Mapping[str, Any]) -> None:
            show((running["radar_simulator"].played - scenario.start_time) / scenario.duration)

        return process.run(nodes, {**settings, "use_sim_time": True}, log_level, watch)
