"""Understands a log's header: the usual other names of columns, their units, and a column for each anchor."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from radar_loc.site.inputs import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS

QUATERNION, SPEEDS = ("qx", "qy", "qz", "qw"), ("speed", "sideways_speed", "turn_rate")
FRACTION = "nanoseconds"  # of a stamp that has two columns

# By column, patterns for a name whose words are joined by dots. An earlier one outranks a later one.
_POSITION = r".*\b(position|translation)\."
_NAMES: dict[str, tuple[str, ...]] = {
    "t": (
        r"(.*\.)?(header\.)?stamp(\.secs?)?",
        r"(ros\.?|rosbag\.?|unix\.?)?time(\.?stamp)?|ts|secs?|seconds",
        r"millis|micros",
    ),
    FRACTION: (r"(.*\.)?(nanosec|nsecs?)",),
    **{axis: (rf"(pos|position|pose|odom|p|t)\.?{axis}|{axis}\.pos", _POSITION + axis) for axis in "xyz"},
    "yaw": (r"theta|th|heading|psi|phi|orientation", r".*\.(yaw|theta)"),
    **{angle: (rf".*\.{angle}",) for angle in ("roll", "pitch")},
    **{f"q{axis}": (rf"(q|quat|quaternion|ori)\.?{axis}", rf".*\b(orientation|rotation)\.{axis}") for axis in "xyzw"},
    "speed": (r"v\.?x?|vel(ocity)?(\.x)?|linear(\.vel(ocity)?)?", r".*\blinear\.x"),
    "sideways_speed": (r"v\.?y|vel(ocity)?\.y", r".*\blinear\.y"),
    "turn_rate": (r"w\.?z?|omega(\.z)?|yaw\.rate|v\.?(theta|th|yaw)|angular(\.vel(ocity)?)?", r".*\bangular\.z"),
    "observer": (r"(.*\.)?(tag|from|source|src|initiator|requester|radio)(\.id)?",),
    "radio": (r"(.*\.)?(tag|observer)(\.id)?",),
    "target": (r"(.*\.)?(anchor|to|target|responder|beacon|landmark|node)(\.id)?", r"id|address|addr"),
    **{f"anchor_{end}": (rf"(.*\.)?(id|anchor)\.?({end}|{n})",) for end, n in (("a", 1), ("b", 2))},
    "range": (r"(.*\.)?(ranges?|distances?|dist|dis|rng)", r"d|r"),
    "difference": (r"tdoa(\.meas)?|(range\.)?diff(erence)?|data",),
    "azimuth": (r"(.*\.)?(bearing|azimuth|aoa|az|angle)",),
    "elevation": (r"el|elev",),
    "heading": (r"yaw|theta",),
    **{f"turn_{axis}": (rf"(g|w|gyr|gyro|omega)\.?{axis}", rf".*\b(angular\.velocity|gyro)\.{axis}") for axis in "xyz"},
    **{f"acceleration_{axis}": (rf"a\.?{axis}", rf".*\b(acceleration|accel|acc)\.?{axis}") for axis in "xyz"},
}
_RANGE_WORD = r"(?:ranges?|distances?|dist|dis|rng|d|r|anchor|an|to|uwb)"
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("µs", "μs", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("nsec", "nanoseconds"), "ns"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("millimetres", "millimeters"), "mm"),
    **dict.fromkeys(("centimetres", "centimeters"), "cm"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("°/s", "dps"), "deg/s"),
    **dict.fromkeys(("m/s2", "m/s²", "m/s/s"), "m/s^2"),
    "radians": "rad",
    "feet": "ft",
    "mps": "m/s",
}
_RATES = {f"{unit}/s": factor for unit, factor in ANGLE_UNITS.items()}
_SPEEDS = {f"{unit}/s": factor for unit, factor in LENGTH_UNITS.items()} | {"km/h": 1 / 3.6}
_ACCELERATIONS = {"m/s^2": 1.0, "g": 9.80665, "mg": 9.80665e-3}
_UNITS: dict[str, Mapping[str, float]] = {
    "t": TIME_UNITS,
    **dict.fromkeys(("x", "y", "z", "range", "range_sigma", "difference", "distance", "sigma"), LENGTH_UNITS),
    **dict.fromkeys(("yaw", "roll", "pitch", "azimuth", "elevation", "heading", "angle"), ANGLE_UNITS),
    **dict.fromkeys(("azimuth_sigma", "elevation_sigma", "tilt_x", "tilt_y"), ANGLE_UNITS),
    **dict.fromkeys(SPEEDS[:2], _SPEEDS),
    **dict.fromkeys((SPEEDS[2], "turn_x", "turn_y", "turn_z"), _RATES),
    **dict.fromkeys((f"acceleration_{axis}" for axis in "xyz"), _ACCELERATIONS),
}
_SUFFIXES = {*TIME_UNITS, "m", "cm", "mm", "ft", "rad", "deg", "g", "dps", "mps"}


@dataclass
class Interpretation:
    """`names` has a name for each cell of the header. That of an anchor's ranges is `range@` and its id."""

    names: list[str]
    factors: dict[str, float] = field(default_factory=dict)  # by name, to metres, seconds and radians
    remarks: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # what only the user can settle

    @property
    def anchors(self) -> list[str]:
        return [name for name in self.names if name.startswith("range@")]


def is_unit(text: str) -> bool:
    word = _unit(text)
    return word in ("", "-", "dbm") or any(word in units for units in _UNITS.values())


def interpret(
    cells: Sequence[str], plain: Sequence[str], columns: Collection[str], anchors: Collection[str], hint: str
) -> Interpretation:
    """`plain` are the cells' own names, and `columns` those wanted. `hint` is a word in the right topic's name."""
    split = [_split(cell) for cell in cells]
    found = Interpretation(list(plain))
    free = {index for index, name in enumerate(plain) if name and name not in columns}
    wanted = [column for column in columns if column not in plain]
    words = [_words(name) for name, _ in split]

    def assign(column: str) -> None:
        for pattern in (re.escape(column.replace("_", ".")), *_NAMES.get(column, ())):
            fits = [index for index in sorted(free) if re.fullmatch(pattern, words[index])]
            fits = [index for index in fits if re.search(hint, words[index])] or fits if len(fits) > 1 else fits
            if len(fits) > 1 and column in ("t", FRACTION):  # the stamps of several topics: the common time serves
                continue
            if len(fits) > 1:
                rivals = " and ".join(repr(cells[index].strip()) for index in fits[:4])
                found.faults.append(f"{rivals} could each be {column!r}; rename the right one to {column!r}")
            if fits:
                free.remove(fits[0])
                found.names[fits[0]] = column
                found.remarks.append(f"{cells[fits[0]].strip()!r} as {column}")
                return

    for column in wanted:
        if column not in ("range", "azimuth", "elevation") and not (column == FRACTION and "t" not in found.names):
            assign(column)
    if "target" in columns and "target" not in found.names and "range" in columns:
        _assign_anchors(found, [(index, split[index][0]) for index in sorted(free)], anchors)
    for column in ("range", "azimuth", "elevation"):
        if column in wanted and not found.anchors:
            assign(column)
    for cell, name, (typed, unit) in zip(cells, found.names, split, strict=True):
        take_unit(found, cell, name, unit or (typed.lower() if typed.lower() in ("millis", "micros") else ""))
    return found


def take_unit(found: Interpretation, cell: str, name: str, typed: str) -> None:
    unit, units = _unit(typed), _UNITS.get(name.partition("@")[0])
    if units is None or unit in ("", "-"):
        return
    if unit not in units:
        found.faults.append(f"the column {cell.strip()!r} is in {typed!r}; expected one of: {', '.join(units)}")
    elif not math.isclose(units[unit], 1.0):
        found.factors[name] = units[unit]
        if (remark := f"{name.partition('@')[0]} in {unit}") not in found.remarks:
            found.remarks.append(remark)


def _assign_anchors(found: Interpretation, candidates: list[tuple[int, str]], anchors: Collection[str]) -> None:
    """A column named after one of the site's anchors, or like `range_3` or `/uwb/3/range`."""
    known = {name.casefold(): name for name in anchors}
    for index, typed in candidates:
        bare = re.sub(rf"^(?:{_RANGE_WORD}[\W_]+)*{_RANGE_WORD}[\W_]*|[\W_]+{_RANGE_WORD}$", "", typed, flags=re.I)
        leaf = re.fullmatch(rf".*/([^/]+)/(?:{_RANGE_WORD}|data)(?:/data|/range)?", typed, re.I)
        forms = [typed, leaf[1] if leaf else bare or typed]
        name = next((known[form.casefold()] for form in forms if form.casefold() in known), None)
        numbered = re.fullmatch(rf"{_RANGE_WORD}[\W_]*\d\w*|(?:ranges?|dist|distance|anchor)[\W_]+\w|a\d+", typed, re.I)
        name = name or (forms[1] if leaf or numbered or (not anchors and re.fullmatch(r"[A-Z]|\d\w*", typed)) else None)
        if name and f"range@{name}" not in found.names:
            found.names[index] = f"range@{name}"
    if found.anchors:
        found.remarks.append(f"a column of ranges for each of {', '.join(name[6:] for name in found.anchors[:12])}")


def _split(cell: str) -> tuple[str, str]:
    """A name and its unit, which is in brackets or is its last word."""
    name = cell.strip().strip("\ufeff").lstrip("#% ")[:200]
    if bracket := re.fullmatch(r"(.+?)\s*[(\[]([^\d][^(\[]*)[)\]]", name):
        return bracket[1], bracket[2]
    suffix = re.fullmatch(r"(.+)[_ ]([A-Za-z]+)", name)
    return (suffix[1], suffix[2]) if suffix and suffix[2].lower() in _SUFFIXES else (name, "")


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", ".", name).lower()
    return re.sub(r"[\W_]+", ".", spaced).strip(".").removeprefix("field.")


def _unit(text: str) -> str:
    word = text.strip("()[] ").lower()
    return _SPELLINGS.get(word, word)
