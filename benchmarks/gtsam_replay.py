"""The GTSAM batch solution as a command, for `speed.py smooth`: gtsam_replay.py replay RECORDING --site SITE -o DIR"""

import argparse
import os
from pathlib import Path


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as radar-loc does, before NumPy is imported
    import numpy as np
    from baseline import Settings
    from peers import gtsam_batch
    from scoring import Case

    from radar_loc.core.measurements import Odometry, Radio
    from radar_loc.recordings.reader import open_recording
    from radar_loc.site.file import load_site

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("verb", choices=["replay"])
    for name in ("recording", "--site", "-o"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    site = load_site(args.site)
    readings = list(open_recording(args.recording, site).readings([Odometry, Radio]))
    path = gtsam_batch(Case(args.recording.name, args.recording, site, readings, np.zeros((0, 3))), Settings())
    args.o.mkdir(parents=True, exist_ok=True)
    np.savetxt(args.o / "trajectory.csv", path, "%.6f", ",", header="t,x,y,cov_xx,cov_xy,cov_yy", comments="")


if __name__ == "__main__":
    main()
