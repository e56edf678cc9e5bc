"""`radar-loc simulate`."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.ledger import LEDGER_FILE, require_replaceable
from radar_loc.core.measurements import Reading, Truth
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_layout import LAYOUTS, RAMPS_FILE
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.manifest import MANIFEST_FILE, read_manifest, write_manifest
from radar_loc.simulation.beacon_truth import BEACON_TRUTH_FILE, write_beacon_truth
from radar_loc.simulation.keys.values import MAX_DURATION
from radar_loc.simulation.scenario import built_in_scenarios, load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import LASER

_CLAIMED = {"site.yaml", "map.yaml", "map.pgm", "metadata.yaml", RAMPS_FILE, BEACON_TRUTH_FILE}
_CLAIMED |= {item.file for item in LAYOUTS.values()}
_BAG_SUFFIXES = (".mcap", ".db3", ".bag")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a file, or one of: {', '.join(built_in_scenarios())}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the recording's folder")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the random errors (default: 0)")
    parser.add_argument("--format", choices=("csv", "mcap", "sqlite3"), default="csv", help="default: csv")
    parser.add_argument("--duration", type=float, metavar="S", help="in seconds (default: the scenario's)")


def run(args: argparse.Namespace) -> None:
    scenario, output = load_scenario(args.scenario), args.output
    if args.duration is not None:
        if not 0 < args.duration <= MAX_DURATION:
            raise InputError(f"--duration: must be above 0 and at most {MAX_DURATION:g} s, not {args.duration:g}")
        scenario = replace(scenario, duration=args.duration)
    simulator, earlier = Simulator(scenario, args.seed), _earlier_files(output)
    require_replaceable(output / name for name in sorted(earlier) if (output / LEDGER_FILE).exists())
    with staged_folder(output) as stage:
        _write_recording(simulator, stage, args.format)
        simulator.write_site(stage)
        if simulator.carried:
            write_beacon_truth(simulator, stage)
        written = sorted(path.name for path in stage.glob("[!.]*"))
        write_manifest(stage, args.scenario, args.seed, scenario.duration, written)
    for name in earlier.difference(written):
        (output / name).unlink()
    print(f"Simulated {scenario.duration:g} s into {output}; its site is {output / 'site.yaml'}")
    if RAMPS_FILE in written:
        print(f"{output / RAMPS_FILE} takes {(output / RAMPS_FILE).stat().st_size / 1e6:.0f} MB")


def _earlier_files(folder: Path) -> set[str]:
    """The files of an earlier simulation. Refuses a folder with any other recording, site or map in it."""
    present = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    manifest = read_manifest(folder) if present else None
    ours = present.intersection(manifest["files"]) if manifest else set()
    if manifest:
        present.remove(MANIFEST_FILE)
    for name in sorted(present - ours):
        if name in _CLAIMED or name == MANIFEST_FILE or name.endswith(_BAG_SUFFIXES):
            raise InputError(f"{folder / name}: not written by `simulate`, so it stays; choose another output folder")
    return ours


def _events(simulator: Simulator) -> Iterator[Reading | Truth]:
    scenario, now = simulator.scenario, 0.0

    def fraction() -> float:
        return now / scenario.duration

    for event in with_progress(simulator.events(), fraction, "simulating"):
        now = event.t - scenario.start_time
        yield event


def _write_recording(simulator: Simulator, folder: Path, form: Literal["csv", "mcap", "sqlite3"]) -> None:
    if form == "csv":
        with CsvWriter(folder) as writer:
            for event in _events(simulator):
                writer.write(event)
        return

    # Two passes over the same run keep memory flat, in whatever order the writer takes them.
    readings = (event for event in _events(simulator) if not isinstance(event, Truth))
    truth = (event for event in simulator.events(radio=False) if isinstance(event, Truth))
    site = simulator.site
    mounts = {name: pose for name in (*site.radios, *site.wall_sensors, LASER) if (pose := site.wall_sensor(name))}
    write_bag(folder, readings, truth, site.topics, form, mounts)
