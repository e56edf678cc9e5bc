"""Accuracy and consistency on real recordings, beside FilterPy and GTSAM. See docs/benchmarks.md."""

import argparse
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ablation import print_ablation
from peers import Settings, filterpy_ekf, gtsam_batch, truth_tuned
from scoring import COLD_START_GRACE, Case, Score, geometric_mean, path_of, planar_cases, print_header, print_row, score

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
    "filterpy-tuned": lambda case: score(case, filterpy_ekf(case, truth_tuned(case))),
    "gtsam": lambda case: score(case, gtsam_batch(case, Settings())),
    "gtsam-tuned": lambda case: score(case, gtsam_batch(case, truth_tuned(case))),
}


def print_comparison(cases: Sequence[Case], methods: Sequence[str]) -> None:
    print("RMSE as a ratio to the baseline's, and (NEES)\n")
    print_header("Method", "Geometric mean", "Median", "Worst", *(case.name for case in cases))
    print_row("baseline RMSE, m", "", "", "", *(f"{case.baseline['rmse']:.3f}" for case in cases))
    for method in methods:
        _, ratios, nees = np.transpose([METHODS[method](case) for case in cases])
        print_row(
            method,
            f"{geometric_mean(ratios):.3f}",
            *(f"{pick(ratios):.2f} ({pick(nees):.1f})" for pick in (np.median, np.max)),
            *(f"{ratio:.2f} ({value:.1f})" for ratio, value in zip(ratios, nees, strict=True)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with baseline.csv and recordings/")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), help="only these rows")
    choice.add_argument("--ablation", action="store_true", help="switch off each mechanism in turn")
    args = parser.parse_args()
    try:
        cases = planar_cases(args.data)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    if args.ablation:
        print_ablation(cases)
    else:
        print_comparison(cases, args.methods)


if __name__ == "__main__":
    main()
