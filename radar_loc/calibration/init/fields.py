"""Guesses an input from a few of a driver's messages."""

import re
import statistics
from collections.abc import Sequence
from typing import Any

from radar_loc.kinds.paths import FieldPath, PathError, leaves
from radar_loc.site.inputs import presets

MAX_SLOTS = 16
# For a field's last name, in lower case and with no underscores. An earlier pattern outranks a later one.
_NAMES = {
    "range": (
        r"(range|dist|dis|distance)s?(m|cm|mm|arr)?",
        r"(node|anchor|uwb|raw|measured)(range|dis|dist|distance)s?\w?\w?",
    ),
    "target": (
        r"(anchor|beacon|responder|to|target|node|peer|remote)(id|addr|address)s?|addressbeacon",
        r"ids?|address(es)?",
    ),
    "observer": (r"(tag|requester|from|self|initiator|hedge)id|addresshedge",),
    "anchor_a": (r"(id|anchor)(a|1)",),
    "anchor_b": (r"(id|anchor)(b|2)",),
    "difference": (r"tdoa|diff(erence)?|distancediff|data",),
    "azimuth": (r"(azimuth|bearing|aoa|angle)s?(deg|rad)?",),
    "elevation": (r"elevations?(deg|rad)?",),
    "valid": (r"(is)?valid|active|ok",),
}
_RADIO_WORD = re.compile(
    r"uwb|range|ranging|dist|dwm|dw1000|tdoa|beacon|anchor|linktrack|loco|pozyx|rtls", re.IGNORECASE
)


def guess_input(topic: str, type_name: str, samples: Sequence[Any]) -> dict[str, Any] | None:
    """The keys of an input but its topic, with no `target` if the message names none. None if it holds no ranges."""
    first = max(samples, key=lambda message: sum(value is not None for _, value in leaves(message)))
    entry = _preset(type_name.rpartition("/")[2], first) or _by_names(topic + type_name, first)
    if not entry:
        return None
    for name in ("range", "difference"):
        if name in entry and "unit" not in entry[name]:
            values = [abs(value) for value in _values(entry[name], samples) if value and value == value]
            entry[name]["unit"] = _length_unit(entry[name].get("field", ""), values)
    for name in ("azimuth", "elevation"):
        if name in entry and "unit" not in entry[name]:
            large = any(abs(value) > 6.3 for value in _values(entry[name], samples))
            entry[name]["unit"] = "deg" if large or entry[name]["field"].lower().endswith("deg") else "rad"
    return entry


def _preset(name: str, message: Any) -> dict[str, Any] | None:
    """Written out, so that the user can change it. Versions of a driver differ, so its paths must fit."""
    for preset in presets().values():
        entry = preset.plain()
        if name in entry.pop("types"):
            try:
                for source in entry.values():
                    _values(source, [message])
            except PathError:
                return None
            if "mask" in entry.get("valid", {}):
                entry["valid"]["mask"] = True
            return entry
    return None


def _by_names(label: str, message: Any) -> dict[str, Any] | None:
    paths = {path: value for path, value in leaves(message) if not path.startswith(("header.", "layout."))}
    numbers = [path for path, value in paths.items() if not isinstance(value, str)]

    def find(key: str, among: Sequence[str]) -> str | None:
        fits = (p for pattern in _NAMES[key] for p in among if re.fullmatch(pattern, _last_name(p)))
        return next(fits, None)

    pair = {key: find(key, list(paths)) for key in ("anchor_a", "anchor_b")}
    if all(pair.values()) and (difference := find("difference", numbers)):
        return {key: {"field": path} for key, path in {**pair, "difference": difference}.items()}
    several = [path for path in numbers if re.fullmatch(r"(range|dist|distance|d)\w*?\d+", _last_name(path))]
    distance = find("range", numbers)
    if not distance and len(several) > 2 and not any("[" in path for path in several):
        return {
            "target": {"by_index": [re.findall(r"\d+", path)[-1] for path in several]},
            "range": {"fields": several},
        }
    if not distance and _RADIO_WORD.search(label):
        distance = next((path for path in numbers if path in ("data", "data[]", "values[]")), None)
    if not distance:
        return None
    depth = distance.count("[]")
    beside = [path for path in paths if path.count("[]") == depth]
    entry: dict[str, Any] = {}
    outer = [path for path in paths if path.count("[]") < depth]
    observer = find("observer", [*beside, *outer]) or next(
        (p for p in outer if depth > 1 and _last_name(p) == "id" and "[" in p), None
    )
    if observer and paths[observer] != "":
        entry["observer"] = {"field": observer}
    if target := find("target", beside):
        entry["target"] = {"field": target}
    elif depth:
        slots = min(len(FieldPath(distance).read(message)), MAX_SLOTS)
        entry["target"] = {"by_index": [str(slot) for slot in range(slots)]}
    entry["range"] = {"field": distance}
    return entry | {key: {"field": path} for key in ("azimuth", "elevation", "valid") if (path := find(key, beside))}


def _last_name(path: str) -> str:
    return path.rpartition(".")[2].removesuffix("[]").replace("_", "").lower()


def _values(source: dict[str, Any], samples: Sequence[Any]) -> list[Any]:
    paths = [FieldPath(path) for path in ([source["field"]] if "field" in source else source.get("fields", ()))]
    return [value for message in samples for path in paths for value in path.read(message).values()]


def _length_unit(path: str, values: Sequence[float]) -> str:
    """By the field's name, or else as if the usual range were between 1.5 and 70 m."""
    if stated := re.search(r"_(mm|cm|m)(\[\])?$", path):
        return stated[1]
    usual = statistics.median(values) if values else 0.0
    return "m" if usual < 70 else "cm" if usual < 1500 else "mm"
