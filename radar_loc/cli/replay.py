"""`radar-loc replay`."""

import argparse
from pathlib import Path

from radar_loc.cli.progress import with_progress
from radar_loc.estimators import ESTIMATORS
from radar_loc.offline import replay_to_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="a CSV folder, a rosbag2 or a ROS 1 bag")
    parser.add_argument("--site", type=Path, required=True, help="the site file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where the results go")
    parser.add_argument("--estimator", choices=ESTIMATORS, default="ekf")
    parser.add_argument("--smooth", action="store_true", help="estimate each pose from the whole recording")


def run(args: argparse.Namespace) -> None:
    summary = replay_to_folder(args.recording, args.site, args.output, args.estimator, args.smooth, with_progress)
    print(f"{summary['poses']} poses in {args.output / 'trajectory.csv'}; {summary['status']} at the end")
