"""`radar-loc evaluate`."""

import argparse
import math
from pathlib import Path
from typing import Any

from radar_loc.core.estimate import describe_shares
from radar_loc.evaluation.metrics import Metrics
from radar_loc.recordings.manifest import read_manifest
from radar_loc.site.file import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="holds trajectory.csv, and receives the report")
    parser.add_argument("--truth", type=Path, metavar="RECORDING", help="a recording with the truth, if there is one")
    parser.add_argument("--compare", type=Path, metavar="OTHER_DIR", help="another result of the same drive")
    parser.add_argument("--site", type=Path, help="gives anchors, map and truth topic (default: as in the replay)")


def run(args: argparse.Namespace) -> None:
    from radar_loc.evaluation import folder  # Matplotlib is slow to import, and --help needs none

    site, other = load_site(args.site) if args.site else None, getattr(args, "compare", None)
    if args.truth:
        _print_errors(folder.evaluate_folder(args.folder, args.truth, site, other), args.truth)
    else:
        _print_residuals(folder.inspect_folder(args.folder, site, other))
    print(f"Report: {args.folder / 'report.html'}")


def _print_residuals(figures: dict[str, Any]) -> None:
    parts = [describe_shares(figures["status_shares"])] if figures["status_shares"] else []
    lengths = {"position sigma": figures["median_sigma"], "range residual": figures["median_range_residual"]}
    lengths["distance from the other result"] = figures.get("compared", {}).get("median_distance")
    parts += [f"usual {name} {value:.3f} m" for name, value in lengths.items() if value is not None]
    print(f"{'; '.join(parts)} ({figures['poses']} poses, no truth)".lstrip())
    for finding in figures["findings"]:
        print(f"Finding: {finding}.")


def _print_errors(metrics: Metrics, truth: Path) -> None:
    figures = [f"RMSE {metrics.rmse:.3f} m", f"68 % {metrics.p68:.3f} m", f"95 % {metrics.p95:.3f} m"]
    if metrics.heading_rms is not None:
        figures.append(f"heading RMS {math.degrees(metrics.heading_rms):.2f} deg")
    if metrics.attitude_rms is not None:
        figures.append(f"attitude RMS {math.degrees(metrics.attitude_rms):.2f} deg")
    if metrics.mean_nees is not None:
        figures.append(f"mean NEES {metrics.mean_nees:.2f}")
    simulated = ", simulated" if read_manifest(truth) else ""
    print(f"{', '.join(figures)} ({metrics.compared} of {metrics.poses} poses{simulated})")
