"""The folder that a live run is recorded into. Earlier runs in it are kept."""

import itertools
import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from radar_loc.core.errors import InputError
from radar_loc.recordings.trajectory import BEACONS_FILE, WALL_TAGS_FILE
from radar_loc.sensing.walls.map_file import load_map, save_map
from radar_loc.site import Site, Station
from radar_loc.site.file import save_site

EARLIER_FOLDER = "earlier"
_RESULTS = ("trajectory.csv", "trajectory.tum", "rejections.csv", "summary.json", BEACONS_FILE, WALL_TAGS_FILE)
_REPORTS = ("metrics.json", "report.html", "truth.tum")


def require_writable(folder: Path) -> None:
    home = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not home.is_dir():
        raise InputError(f"{home}: is a file, but the output is a folder")
    if not os.access(home, os.W_OK):
        raise InputError(f"{folder}: cannot write there: Permission denied")


def set_aside(folder: Path, recording: str) -> Path | None:
    """Move an earlier run into `earlier/N`, and return that. Other files stay."""
    present = [folder / name for name in (recording, *_RESULTS, *_REPORTS) if (folder / name).exists()]
    if not present:
        return None
    target = next(path for n in itertools.count(1) if not (path := folder / EARLIER_FOLDER / str(n)).exists())
    target.mkdir(parents=True)
    for path in present:
        path.rename(target / path.name)
    return target


def keep_site(site: Site, folder: Path) -> Site:
    """Write site.yaml with the files that it names, so that the recording replays wherever it is taken."""

    def copied(path: Path | None, name: str) -> Path | None:
        return path and Path(shutil.copyfile(path, folder / f"{name}{path.suffix}"))

    def stations(group: Mapping[str, Station], prefix: str) -> dict[str, Station]:
        return {
            name: replace(station, array_calibration=copied(station.array_calibration, f"{prefix}_array_{number}"))
            for number, (name, station) in enumerate(group.items())
        }

    site = replace(site, anchors=stations(site.anchors, "anchor"), radios=stations(site.radios, "radio"))
    if site.map:
        save_map(load_map(site.map), folder / "map.yaml")
        site = replace(site, map=folder / "map.yaml")
    if site.fingerprints:
        database = copied(site.fingerprints.database, "fingerprints")
        site = replace(site, fingerprints=replace(site.fingerprints, database=database))
    save_site(site, folder / "site.yaml")
    return site
