"""Opens a recording of any form."""

from pathlib import Path

from radar_loc.core.errors import InputError
from radar_loc.recordings.csv_layout import LAYOUTS, RAMPS_FILE
from radar_loc.recordings.csv_reader import CsvRecording
from radar_loc.recordings.log_files import TABLE_SUFFIXES
from radar_loc.recordings.recording import Recording
from radar_loc.site import Site

__all__ = ["Recording", "open_recording", "recording_files"]

_CSV_FILES = {RAMPS_FILE, *(layout.file for layout in LAYOUTS.values())}
_BAG_ENDINGS = ("metadata.yaml", ".mcap", ".db3", ".bag", ".bag.active", ".zstd")


def recording_files(path: Path) -> list[Path]:
    """The files that make up a recording, without what else lies in its folder."""
    if not path.is_dir():
        return [path]
    return [
        item
        for item in path.iterdir()
        if (name := item.name.lower()) in _CSV_FILES or name.endswith(_BAG_ENDINGS + TABLE_SUFFIXES)
    ]


def open_recording(path: Path | str, site: Site | None = None) -> Recording:
    """Open a CSV folder, a rosbag2 folder or file, or a ROS 1 bag. The site maps a bag's topics."""
    path = Path(path)
    try:
        names = [item.name.lower() for item in path.iterdir()]
    except NotADirectoryError:
        if path.suffix.lower() in (".csv", ".npz"):
            raise InputError(f"{path}: a CSV recording is a folder; give {path.absolute().parent}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    else:
        has_readings = not (_CSV_FILES - {"truth.csv"}).isdisjoint(names)
        if has_readings or not any(name.endswith(_BAG_ENDINGS) for name in names):
            return CsvRecording(path, site)
    from radar_loc.recordings.bag_reader import BagRecording

    return BagRecording(path, site)
