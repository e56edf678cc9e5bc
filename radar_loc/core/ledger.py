"""Tells the files that a command wrote, and that nobody has changed since, from a user's own.

Each output folder has a hidden list of their checksums.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from radar_loc.core.errors import InputError

LEDGER_FILE = ".radar_loc_written"
# Those of a release or a recorder that kept no list are known by their summary.json.
_RESULTS = {"trajectory.csv", "trajectory.tum", "rejections.csv", "beacons.csv", "wall_tags.csv", "summary.json"}
_RESULTS |= {"metrics.json", "report.html", "truth.tum", "residuals.csv"}

_modes: list[bool] = []  # whether the running command may replace any file; empty outside of one


@contextmanager
def protecting(force: bool = False) -> Iterator[None]:
    """Within this, `files.staged_folder` keeps the lists and, without `force`, refuses to replace a user's file."""
    _modes.append(force)
    try:
        yield
    finally:
        _modes.pop()


def is_forced() -> bool:
    return not _modes or _modes[-1]


def require_replaceable(paths: Iterable[Path]) -> None:
    for path in () if is_forced() else paths:
        if path.is_file() and path.stat().st_size and path.name != LEDGER_FILE:
            listed = _read(path.parent).get(path.name)
            if listed != _checksum(path) and not (listed is None and _is_unlisted_result(path)):
                cause = (
                    "has been changed since it was written" if listed else "exists, and was not written by radar-loc"
                )
                raise InputError(f"{path}: {cause}; write elsewhere, or add --force to replace it")


def note_written(paths: Iterable[Path]) -> None:
    lists: dict[Path, dict[str, str]] = {}
    for path in paths if _modes else ():
        if path.parent not in lists:
            lists[path.parent] = _read(path.parent)
        lists[path.parent][path.name] = _checksum(path)
    for folder, entries in lists.items():
        (folder / LEDGER_FILE).unlink(missing_ok=True)  # which may be a link
        (folder / LEDGER_FILE).write_text(json.dumps(entries, indent=0) + "\n", encoding="utf-8")


def _read(folder: Path, name: str = LEDGER_FILE) -> dict[str, str]:
    """A list that is absent or damaged vouches for nothing."""
    with suppress(OSError, ValueError, RecursionError):
        if (folder / name).is_file() and isinstance(entries := json.loads((folder / name).read_bytes()), dict):
            return entries
    return {}


def _is_unlisted_result(path: Path) -> bool:
    return path.name in _RESULTS and "site" in _read(path.parent, "summary.json")


def _checksum(path: Path) -> str:
    size = crc = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}:{crc:08x}"
