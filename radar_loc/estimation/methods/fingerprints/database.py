"""The fingerprint database, and its file: plain JSON, so that loading one runs nothing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.files import garbled, open_text, write_text
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import MAX_ANGLE, MAX_COORDINATE, MAX_STAMP

FORMAT = 1
MAX_PLACES = 500  # interpolation costs the cube of this
_KIND = "radar_loc fingerprints"
_MAX_CHARACTERS = 20_000_000


@dataclass(frozen=True)
class Database:
    towers: tuple[str, ...]
    frequencies: Array
    sigmas: Array  # rad: each tower's noise in one reading
    places: Array  # place by (x, y, z) of the antenna
    phases: Array  # place by tower, sanitised and wrapped; NaN where not heard
    counts: Array  # place by tower: how many readings were averaged
    times: Array | None = None  # by place, the mean stamp of its readings


def save_database(database: Database, path: Path) -> None:
    content = {
        "kind": _KIND,
        "format": FORMAT,
        "towers": database.towers,
        **{key: getattr(database, key).tolist() for key in ("frequencies", "sigmas", "places")},
        "phases": np.nan_to_num(database.phases).tolist(),
        "counts": database.counts.astype(int).tolist(),
    }
    if database.times is not None:
        content["times"] = database.times.tolist()
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_text(path, f"{{\n{lines}\n}}\n")


def load_database(path: Path) -> Database:
    content = _read(path)
    towers, places = content.get("towers"), content.get("places")
    if not places or not towers:
        raise InputError(f"{path}: the database is empty; build it from a survey with `radar-loc fingerprint`")
    if not isinstance(towers, list) or not all(isinstance(t, str) for t in towers) or len(set(towers)) < len(towers):
        raise InputError(f"{path}: towers: expected a list of different ids")
    if cause := next(filter(None, map(garbled, towers)), None):
        raise InputError(f"{path}: towers: {cause}")
    if not isinstance(places, list) or len(places) > MAX_PLACES:
        raise InputError(f"{path}: places: expected a list of at most {MAX_PLACES}")

    def numbers(key: str, shape: tuple[int, ...], low: float, high: float) -> Array:
        try:
            values = np.array(content.get(key), dtype=float)
        except (TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if values.shape != shape or not ((values >= low) & (values <= high)).all():
            raise InputError(f"{path}: {key}: expected {' by '.join(map(str, shape))} numbers from {low:g} to {high:g}")
        return values

    table = len(places), len(towers)
    counts = numbers("counts", table, 0, 1e9)
    if not counts.any():
        raise InputError(f"{path}: the database is empty: no tower was heard at any place")
    return Database(
        tuple(towers),
        numbers("frequencies", table[1:], 1, 1e12),
        numbers("sigmas", table[1:], 1e-6, 10),
        numbers("places", (len(places), 3), -MAX_COORDINATE, MAX_COORDINATE),
        np.where(counts > 0, numbers("phases", table, -MAX_ANGLE, MAX_ANGLE), np.nan),
        counts,
        numbers("times", table[:1], -MAX_STAMP, MAX_STAMP) if "times" in content else None,
    )


def _read(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        text = file.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path}: too large for a fingerprint database: over {_MAX_CHARACTERS:,} characters")
    if not text.strip():
        raise InputError(f"{path}: the database is empty; build it from a survey with `radar-loc fingerprint`")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a fingerprint database: {error}") from None
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError(f"{path}: not a fingerprint database; `radar-loc fingerprint` writes one")
    if content.get("format") != FORMAT:
        raise InputError(f"{path}: format: this version reads {FORMAT}, not {str(content.get('format'))[:20]}")
    return content
