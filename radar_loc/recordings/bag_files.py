"""The files that make up a bag, and their records in order."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from radar_loc.core.documents import read_document
from radar_loc.core.errors import InputError
from radar_loc.recordings.bag_storage import DamagedError, Record, read_records

_COUNTER_FIRST = re.compile(r"(\d+)_(.*)_\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d")
_PART = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)

_log = logging.getLogger(__name__)


def walk(files: list[Path], quiet: bool) -> Iterator[Record]:
    for path in files:
        count = 0
        try:
            for record in read_records(path):
                count += 1
                yield record
        except DamagedError as error:
            if not count and len(files) == 1:
                raise InputError(f"{path}: is cut off or damaged before its first message: {error}") from None
            if not quiet:
                _log.warning("%s: is cut off or damaged (%s); using the %d messages before that", path, error, count)


def bag_parts(folder: Path) -> list[Path]:
    """The files of a bag, in order. Only they are trusted: metadata.yaml is written last, if at all."""
    matches = [match for path in sorted(folder.iterdir()) if (match := _PART.fullmatch(path.name)) and path.is_file()]
    names = {match[0] for match in matches}
    matches = [match for match in matches if not (match[4] and match[0].removesuffix(match[4]) in names)]
    listed: list[str] = []
    if matches and matches[0][3].lower() != "bag":
        try:
            about = read_document(folder / "metadata.yaml").entries()["rosbag2_bagfile_information"].entries()
            listed = [Path(item.text()).name for item in about["relative_file_paths"].items()]
        except (InputError, KeyError):
            _log.warning("%s: metadata.yaml is missing or damaged, so the recording may be cut off", folder)
    if not matches:
        raise InputError(f"{folder}: has metadata.yaml, but no .mcap or .db3 file")
    if missing := [name for name in listed if name not in names]:
        _log.warning("%s: metadata.yaml lists %s, which is missing", folder, ", ".join(missing))
    places = {match[0]: _place(match) for match in matches}
    stems = {places[name][0] for name in listed if name in places} or {stem for stem, _ in places.values()}
    if len(stems) > 1 and not listed:
        raise InputError(f"{folder}: holds several bags ({', '.join(sorted(names)[:10])}); give one of them")
    return [folder / name for name in sorted(places, key=lambda name: places[name][1]) if places[name][0] in stems]


def _place(match: re.Match[str]) -> tuple[str, int]:
    """A file's bag, and its number in that. rosbag2 names them `{prefix}_{counter}`, or `{counter}_{prefix}_{date}`."""
    newer = _COUNTER_FIRST.fullmatch(match[0][: match.start(3) - 1])
    return (newer[2], int(newer[1])) if newer else (match[1], int(match[2] or 0))
