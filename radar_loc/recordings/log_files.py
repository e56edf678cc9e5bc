"""Which file of a folder holds which kind of reading: by its name, a usual other name, or its header."""

import re
from pathlib import Path
from typing import NamedTuple

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Imu, Odometry, Radio, Ramps, Truth
from radar_loc.kinds.compass import Compass
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.recordings.csv_layout import LAYOUTS, RAMPS_FILE
from radar_loc.recordings.logs import open_log
from radar_loc.site import Site

FILES: dict[type, str] = {kind: layout.file for kind, layout in LAYOUTS.items()} | {Ramps: RAMPS_FILE}
TABLE_SUFFIXES = (".csv", ".tsv", ".tum", ".txt", ".log", ".dat")

# A word of a file's name. The first that fits counts, so `uwb_truth` is the truth.
_WORDS: dict[type, str] = {
    Truth: r"(ground)?truth|gt|mocap|vicon|optitrack|reference",
    TimeDifference: r"tdoa",
    Imu: r"imu|gyro",
    Compass: r"compass",
    PositionFix: r"positions|fixes",
    Odometry: r"odom\w*|odo|wheels?|encoders?",
    Radio: r"uwb|radios?|ranges?|ranging|distances?|twr|dwm\w*",
}
_OUTPUTS = re.compile(r"(trajectory|rejections|residuals|beacons|beacon_truth|wall_tags|fixes)\.(csv|tum)")


class LogFile(NamedTuple):
    path: Path
    anchor: str = ""  # of all its rows, if its name says so


class FolderContents(NamedTuple):
    files: dict[type, list[LogFile]]
    remarks: dict[type, list[str]]  # by the kind whose reader should hear of them
    rivals: dict[type, str]  # the error, where several files could hold one kind


def find_logs(folder: Path, site: Site | None) -> FolderContents:
    paths, found = sorted(folder.iterdir()), FolderContents({}, {}, {})
    for kind, name in FILES.items():
        if exact := [path for path in paths if path.name == name] or [p for p in paths if p.name.lower() == name]:
            found.files[kind] = [LogFile(exact[0])]
    standard = {kind: files[0].path for kind, files in found.files.items()}
    for path in paths:
        name = path.name.lower()
        if path in standard.values() or not name.endswith(TABLE_SUFFIXES) or not path.is_file():
            continue
        if _OUTPUTS.fullmatch(name) or name.startswith((".", "~$")) or (name == "truth.tum" and Truth in standard):
            continue
        words = re.split(r"[\W_]+", path.stem)
        anchor = next((word for word in reversed(words) if site and word in site.anchors), "")
        kinds = _kinds_of(path, [word.lower() for word in words], site, anchor)
        if not kinds and name.endswith((".csv", ".tsv", ".tum")):
            text = f"{path.name} is not read: neither its name nor its header says what it holds"
            found.remarks.setdefault(Radio, []).append(text)
        for kind in kinds:
            remarks = found.remarks.setdefault(kind, [])
            if kind in standard:
                remarks.append(f"{path.name} is not read, since there is {standard[kind].name}")
            else:
                found.files.setdefault(kind, []).append(LogFile(path, anchor if kind is Radio else ""))
                remarks.append(f"{path.name} is read as {FILES[kind]}")
    for kind, files in found.files.items():
        if len(files) > 1 and not all(file.anchor for file in files):
            names = " and ".join(file.path.name for file in files)
            found.rivals[kind] = f"{folder}: {names} could each be {FILES[kind]}; give the right one that name"
    return found


def _kinds_of(path: Path, words: list[str], site: Site | None, anchor: str) -> list[type]:
    """One export may hold several kinds. A pose alone could be odometry or truth, so takes a name that says which."""
    named = [kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, word) for word in words)][:1]
    if named:
        is_table = path.suffix.lower() in (".csv", ".tsv", ".tum") or _header(path, named[0], site, anchor)
        return named if is_table else []
    if path.suffix.lower() == ".tum":
        return [Truth]
    kinds: list[type] = [kind for kind in (Radio, TimeDifference, Imu) if _header(path, kind, site, anchor)]
    for kind in (Odometry, Truth):
        places = [cell for cell in _header(path, kind, site, "") if re.search(r"position|linear", cell)]
        if any(re.fullmatch(_WORDS[kind], word) for cell in places for word in re.split(r"[\W_]+", cell.lower())):
            kinds.append(kind)
    return kinds


def _header(path: Path, kind: type, site: Site | None, anchor: str) -> list[str]:
    """Its cells, if it is a header for this kind."""
    layout = LAYOUTS[kind]
    try:
        with open_log(path, layout, site, True, anchor) as log:
            return log.header if not layout.one_of or set(layout.one_of) & set(log.columns) else []
    except InputError:
        return []
