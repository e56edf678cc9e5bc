"""Accuracy and consistency on real recordings, beside a tuned textbook EKF and GTSAM. See docs/benchmarks.md."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ablation import print_ablation
from baseline import Settings
from peers import filterpy_ekf, gtsam_batch
from scoring import (
    COLD_START_GRACE,
    Case,
    Score,
    geometric_mean,
    load_cases,
    path_of,
    planar_cases,
    print_header,
    print_row,
    score,
)

from radar_loc.cli import tune
from radar_loc.core.errors import InputError
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import replay
from radar_loc.site.file import load_site


def cold(case: Case) -> Score:
    return score(case, path_of(replay(case.readings, replace(case.site, initial_pose=None))), COLD_START_GRACE)


def tuned(case: Case) -> Score:
    """Through the command, which chooses the number of passes."""
    with TemporaryDirectory() as scratch, redirect_stdout(StringIO()):
        output = Path(scratch) / "tuned.yaml"
        tune.run(argparse.Namespace(recording=case.folder, site=case.folder / "site.yaml", output=output))
        return score(case, path_of(replay(case.readings, load_site(output))))


METHODS: dict[str, Callable[[Case], Score]] = {
    "defaults": lambda case: score(case, path_of(replay(case.readings, case.site))),
    "cold": cold,
    "tuned": tuned,
    "smoothed": lambda case: score(case, path_of(SmoothReplay(case.readings, case.site))),
    "thesis": lambda case: score(case, path_of(replay(case.readings, case.site, "thesis"))),
    "filterpy": lambda case: score(case, filterpy_ekf(case, Settings())),
    "gtsam": lambda case: score(case, gtsam_batch(case, Settings())),
}
NEEDS_ODOMETRY = ("cold", "thesis", "filterpy", "gtsam")


def print_comparison(cases: Sequence[Case], methods: Sequence[str]) -> None:
    """The RMSE as a ratio to the baseline's, and (NEES)."""
    print_header("Recording", "Baseline, m", *methods)
    scores = []
    for case in cases:
        scores.append([METHODS[method](case) for method in methods])
        print_row(case.name, f"{case.baseline_rmse:.3f}", *(f"{s.ratio:.2f} ({s.nees:.1f})" for s in scores[-1]))
    _, ratios, nees = np.transpose(scores)
    both = list(zip(ratios, nees, strict=True))
    print_row("Geometric mean (median)", "", *(f"{geometric_mean(r):.2f} ({np.median(n):.1f})" for r, n in both))
    print_row("Worst", "", *(f"{r.max():.2f} ({n.max():.1f})" for r, n in both))
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the groups of recordings, and their baseline*.csv")
    parser.add_argument("--groups", nargs="+", default=["recordings", "sites", "field"], help="its subfolders")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), help="only these columns")
    choice.add_argument("--ablation", action="store_true", help="switch off each mechanism in turn")
    args = parser.parse_args()
    try:
        if args.ablation:
            print_ablation(planar_cases(args.data))
            return
        for group in args.groups:
            is_wheeled = group == "recordings"
            cases = planar_cases(args.data) if is_wheeled else load_cases(args.data / group)
            if methods := [method for method in args.methods if is_wheeled or method not in NEEDS_ODOMETRY]:
                print_comparison(cases, methods)
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
