"""Reads and writes maps in the format of Nav2's map_server."""

import difflib
import logging
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from radar_loc.core.documents import Value, read_document, write_document
from radar_loc.core.files import staged_folder
from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, UNKNOWN, Grid

MAX_PIXELS = 150_000_000

_STRIP = 256  # rows converted at once
_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_UNKNOWN_GREY, _FREE_GREY = 205, 254  # as map_saver writes them

log = logging.getLogger(__name__)


def load_map(path: Path | str) -> Grid:
    """Read a map's YAML file and its image. Keys that map_server ignores are ignored."""
    document = read_document(Path(path))
    keys = _keys(document)
    mode = keys["mode"].choice(("trinary", "scale", "raw")) if "mode" in keys else "trinary"
    negate = keys["negate"].number() != 0 if keys["negate"].text().isdigit() else keys["negate"].flag()
    free, occupied = keys["free_thresh"].number(0, 1), keys["occupied_thresh"].number(0, 1)
    resolution, origin = keys["resolution"].positive(1e3), Pose2(*keys["origin"].point())
    keys["origin"].three()[2].angle()
    grey, opaque = _read_image(keys["image"])

    levels = np.arange(256)
    if mode == "raw":
        table = np.where(levels <= OCCUPIED, levels, UNKNOWN)
    else:
        shade = levels.astype(np.float32) / np.float32(255)  # single precision decides the ties, as in map_server
        darkness = shade if negate else 1 - shade
        between = np.floor((darkness - free) / max(occupied - free, 1e-9) * 100 + 0.5) if mode == "scale" else UNKNOWN
        table = np.where(darkness <= free, FREE, np.where(darkness >= occupied, OCCUPIED, between))
        if table[_UNKNOWN_GREY] == FREE and (grey == _UNKNOWN_GREY).any():
            log.warning("%s: free_thresh %g makes the unknown grey (205) free; 0.196 keeps it unknown", path, free)
    cells = np.empty(grey.shape, np.int8)
    for top in range(0, len(grey), _STRIP):  # indexing makes 8 bytes of each pixel
        cells[::-1][top : top + _STRIP] = table[grey[top : top + _STRIP]]
    if mode != "raw" and opaque is not None:
        cells[::-1][~opaque] = UNKNOWN
    return Grid(cells, resolution, origin)


def _keys(document: Value) -> dict[str, Value]:
    """In any letter case. Other tools add keys of their own, so only one that resembles an absent key is a mistake."""
    keys: dict[str, Value] = {}
    for name, value in document.entries().items():
        if keys.setdefault(name.lower(), value) is not value:
            value.fail("the key appears twice")
    others = [name for name in keys if name not in (*_REQUIRED, "mode")]
    for name in (*_REQUIRED, "mode"):
        close = [] if name in keys else difflib.get_close_matches(name, others, 1, 0.75)
        if close and name in _REQUIRED:
            keys[close[0]].fail(f"unknown key; did you mean {name!r}?")
        elif close:
            log.warning("%s: the key %r is ignored; did you mean %r?", document.path, close[0], name)
        elif name in _REQUIRED and name not in keys:
            document.fail(f"the key {name!r} is missing")
    return keys


def _read_image(name: Value) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """The grey level of each pixel and, unless all are, whether it is opaque."""
    path = name.file()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = _open_image(path)
        with opened as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            grey, opaque = np.empty((image.height, image.width), np.uint8), None
            for top in range(0, image.height, _STRIP):
                strip = image.crop((0, top, image.width, min(top + _STRIP, image.height)))
                if image.mode.startswith("I"):  # 16 bits, which Pillow's conversion would clip
                    grey[top : top + _STRIP] = np.rint(np.asarray(strip) / 257)
                    continue
                pixels = np.asarray(strip.convert("RGBA").convert("LA"))
                grey[top : top + _STRIP] = pixels[..., 0]
                if (pixels[..., 1] < 255).any():
                    opaque = np.ones(grey.shape, bool) if opaque is None else opaque
                    opaque[top : top + _STRIP] = pixels[..., 1] == 255
    except Image.DecompressionBombError:
        name.fail(f"cannot read {path}: it has over the limit of {MAX_PIXELS:,} pixels; crop it, or use larger cells")
    except (OSError, ValueError, SyntaxError) as error:
        name.fail(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")
    return grey, opaque


def _open_image(path: Path) -> Image.Image:
    """Pillow reads an ASCII PGM only from version 9.2, so that is done here."""
    with path.open("rb") as file:
        if file.read(2) != b"P2":
            return Image.open(path)
        words = re.sub(rb"#[^\r\n]*", b"", file.read()).split(maxsplit=3)
    width, height, white = map(int, words[:3])
    if width * height > MAX_PIXELS:
        raise Image.DecompressionBombError
    grey = np.array(b"".join(words[3:]).split()[: width * height], np.float32)
    if not 0 < grey.size == width * height or white < 1:
        raise ValueError(f"it holds {grey.size} of its {width} x {height} pixels")
    return Image.fromarray(np.rint(grey.clip(0, white) * (255 / white)).astype(np.uint8).reshape(height, width))


def save_map(grid: Grid, path: Path) -> None:
    """Write the YAML file `path` and a PGM image beside it, so that `load_map` gives `grid` back."""
    cells = grid.cells[::-1]
    trinary = bool(np.isin(cells, (FREE, OCCUPIED, UNKNOWN)).all())
    grey = np.select([cells == FREE, cells == OCCUPIED], [_FREE_GREY, 0], _UNKNOWN_GREY) if trinary else cells
    image = path.with_suffix(".pgm").name
    content = {
        "image": image,
        "mode": "trinary" if trinary else "raw",
        "resolution": float(grid.resolution),
        "origin": [float(value) for value in grid.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    with staged_folder(path.parent) as stage:
        Image.fromarray(grey.astype(np.uint8)).save(stage / image)
        write_document(stage / path.name, content)
