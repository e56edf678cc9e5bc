"""`radar-loc replay`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.estimate import describe_shares
from radar_loc.estimation.methods.registry import ESTIMATORS
from radar_loc.offline.folder import replay_to_folder, site_beside


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        type=Path,
        nargs="+",
        metavar="RECORDING",
        help="a CSV folder, a rosbag2 or a ROS 1 bag; several run in parallel, each into a subfolder of DIR",
    )
    parser.add_argument("--site", type=Path, help="the site file (default: each recording's own site.yaml)")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where the results go")
    parser.add_argument("--estimator", choices=ESTIMATORS, default="ekf")
    parser.add_argument("--smooth", action="store_true", help="estimate each pose from the whole recording")


def run(args: argparse.Namespace) -> None:
    if len(args.recordings) > 1:
        _run_many(args)
    else:
        recording = args.recordings[0]
        site = args.site or site_beside(recording)
        summary = replay_to_folder(recording, site, args.output, args.estimator, args.smooth, with_progress)
        print(_outcome(summary, args.output))


def _run_many(args: argparse.Namespace) -> None:
    from radar_loc.offline.batch import replay_many

    failed = 0
    for folder, result in replay_many(args.recordings, args.site, args.output, args.estimator, args.smooth):
        if isinstance(result, str):
            failed += 1
            print(f"radar-loc replay: {result}", file=sys.stderr)
        else:
            print(_outcome(result, folder), flush=True)
    if failed:
        raise InputError(f"{failed} of {len(args.recordings)} recordings failed")


def _outcome(summary: dict[str, Any], folder: Path) -> str:
    return f"{summary['poses']} poses in {folder / 'trajectory.csv'}; {describe_shares(summary['status_shares'])}"
