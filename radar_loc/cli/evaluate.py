"""`radar-loc evaluate`."""

import argparse
import math
from pathlib import Path

from radar_loc.recordings.manifest import read_manifest
from radar_loc.site.file import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="holds trajectory.csv, and receives the report")
    parser.add_argument("--truth", type=Path, required=True, metavar="RECORDING", help="a recording with the truth")
    parser.add_argument("--site", type=Path, help="gives anchors, map and truth topic (default: as in the replay)")


def run(args: argparse.Namespace) -> None:
    from radar_loc.evaluation.folder import evaluate_folder  # Matplotlib is slow to import, and --help needs none

    metrics = evaluate_folder(args.folder, args.truth, load_site(args.site) if args.site else None)
    figures = [f"RMSE {metrics.rmse:.3f} m", f"68 % {metrics.p68:.3f} m", f"95 % {metrics.p95:.3f} m"]
    if metrics.heading_rms is not None:
        figures.append(f"heading RMS {math.degrees(metrics.heading_rms):.2f} deg")
    if metrics.attitude_rms is not None:
        figures.append(f"attitude RMS {math.degrees(metrics.attitude_rms):.2f} deg")
    if metrics.mean_nees is not None:
        figures.append(f"mean NEES {metrics.mean_nees:.2f}")
    simulated = ", simulated" if read_manifest(args.truth) else ""
    print(f"{', '.join(figures)} ({metrics.compared} of {metrics.poses} poses{simulated})")
    print(f"Report: {args.folder / 'report.html'}")
