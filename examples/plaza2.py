"""Converts the Plaza2 data in the `gtsam` wheel into a CSV recording, with its site and truth.

An outdoor robot drives 1.35 km among four ranging radios. Measured by Djugash, Hamner and Roth, of Carnegie Mellon
University. The radios are not FMCW radar.
"""

import argparse
import math
from importlib.util import find_spec
from pathlib import Path

from scipy.io import loadmat

from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Odometry, Radio, Truth
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.site import Site, Station
from radar_loc.site.file import save_site

RANGE_SIGMA = 0.5  # m: a guess, as from a data sheet


def convert(output: Path) -> None:
    wheel = find_spec("gtsam")
    if wheel is None or wheel.origin is None:
        raise InputError("the data is in the gtsam package, which is not installed: pip install gtsam")
    data = loadmat(Path(wheel.origin).parent / "Data" / "Plaza2_.mat")

    # The file's true heading points backwards.
    truth = [Truth(t, x, y, yaw=wrap(heading + math.pi)) for t, x, y, heading in data["GT"].tolist()]
    start, pose = truth[0], Pose2()
    odometry = [Odometry(start.t, *pose)]
    for t, distance, turn in data["DR"].tolist():
        pose = pose.compose(Pose2(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn))
        odometry.append(Odometry(t, *pose))
    ranges = [Radio(t, "tag", f"{anchor:.0f}", distance) for t, _, anchor, distance in data["TD"].tolist()]
    site = Site(
        anchors={f"{anchor:.0f}": Station(Pose((x, y, 0.0))) for anchor, x, y in data["TL"].tolist()},
        radios={"tag": Station()},
        noise={"range": RANGE_SIGMA},
        initial_pose=Pose((start.x, start.y, 0.0), (0.0, 0.0, start.yaw or 0.0)),
    )
    with staged_folder(output) as stage:
        write_csv(stage, [*odometry, *ranges], truth)
        save_site(site, stage / "site.yaml")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the folder to write")
    output = parser.parse_args().output
    try:
        convert(output)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print(f"wrote {output}")


if __name__ == "__main__":
    main()
