"""The site's `inputs`: where in a driver's own message the measurements are."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from radar_loc.core.documents import Value, read_document
from radar_loc.kinds.paths import FieldPath, PathError

LENGTH_UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
NUMBERS = {
    **dict.fromkeys(("range", "difference", "range_sigma"), LENGTH_UNITS),
    "range_variance": {unit: factor**2 for unit, factor in LENGTH_UNITS.items()},
    **dict.fromkeys(("azimuth", "elevation"), ANGLE_UNITS),
    "quality": {"share": 1.0, "percent": 0.01},
    "power": {"dbm": 1.0},
}
MEASURED = ("range", "azimuth", "elevation", "difference")
IDS = ("observer", "target", "anchor_a", "anchor_b")

_KEYS = ("topic", "preset", *IDS, "radio", *NUMBERS, "valid", "held", "stamp")
_PLACEHOLDER = re.compile(r"(\{\w*\}|\*)")


@dataclass(frozen=True)
class NumberField:
    paths: tuple[FieldPath, ...]  # several are read as one array
    factor: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()  # raw values that mean "not measured"


@dataclass(frozen=True)
class IdField:
    """From one of `path`, `value` and `by_index`, or else from the topic's name."""

    path: FieldPath | None = None
    value: str = ""
    by_index: tuple[str, ...] = ()  # an empty one skips its slot
    names: Mapping[str, str] = field(default_factory=dict)  # the site's id for the driver's
    is_hex: bool = False


@dataclass(frozen=True)
class Condition:
    """Without `equals`, `not_equals` or `is_mask`, the field must be neither zero nor false."""

    path: FieldPath
    equals: tuple[str, ...] = ()
    not_equals: tuple[str, ...] = ()
    is_mask: bool = False  # bit i stands for slot i


@dataclass(frozen=True)
class Input:
    topic: str
    ids: Mapping[str, IdField]
    numbers: Mapping[str, NumberField]
    conditions: tuple[Condition, ...] = ()
    held: bool | FieldPath | None = None  # whether repeats are old values, or a field that changes with each new one
    stamp: NumberField | None = None  # a device's clock
    on_arrival: bool = False  # the header's stamp is not to be used
    typed: Mapping[str, Any] = field(default_factory=dict)  # as in the file, to write it back

    @property
    def is_pattern(self) -> bool:
        return bool(_PLACEHOLDER.search(self.topic))

    def match(self, topic: str) -> dict[str, str] | None:
        """The ids in the name of an absolute `topic`, if it is this input's. A relative one fits any namespace."""
        parts = (
            "[^/]*" if part == "*" else f"(?P<{part[1:-1]}>[^/]+)" if odd % 2 else re.escape(part)
            for odd, part in enumerate(_PLACEHOLDER.split(self.topic))
        )
        found = re.fullmatch(("" if self.topic.startswith("/") else "(?:.*)/") + "".join(parts), topic)
        return found.groupdict() if found else None


@cache
def presets() -> dict[str, Value]:
    """By name: an input's keys, and the message `types` by which `init` knows the driver."""
    return read_document(Path(__file__).with_name("presets.yaml")).entries()


def parse_input(value: Value, radios: list[str]) -> Input:
    keys = value.fields(_KEYS, required=("topic",))
    if "radio" in keys:
        keys["observer"] = keys.pop("radio")
    if "preset" in keys:
        keys = presets()[keys["preset"].choice(presets())].fields((*_KEYS, "types")) | keys
    topic, numbers = (
        keys["topic"].text(),
        {name: _number(keys[name], NUMBERS[name]) for name in NUMBERS if name in keys},
    )
    in_topic = [part[1:-1] for part in _PLACEHOLDER.findall(topic) if part != "*"]
    if not set(in_topic) <= set(IDS) or len(set(in_topic)) < len(in_topic) or topic.count("*") > 4:
        keys["topic"].fail(f"may hold each of {', '.join(f'{{{name}}}' for name in IDS)} once, and up to four *")
    if not numbers.keys() & set(MEASURED):
        value.fail(f"measures nothing; give one of: {', '.join(MEASURED)}")
    if "difference" in numbers and len(numbers) > 1:
        keys["difference"].fail("needs an input of its own; a second one may name the same topic")
    ids = {name: IdField() for name in in_topic} | {
        name: _id(keys[name], name in in_topic) for name in IDS if name in keys
    }
    if "observer" not in ids and len(radios) == 1:
        ids["observer"] = IdField(value=radios[0])
    needed = ("observer", "anchor_a", "anchor_b") if "difference" in numbers else ("observer", "target")
    for name in IDS:
        if (name in needed) != (name in ids):
            value.fail(f"the key {name!r} is missing" if name in needed else f"has no use for {name!r}")
    on_arrival = (
        "stamp" in keys and keys["stamp"].is_scalar and keys["stamp"].choice(("header", "arrival")) == "arrival"
    )
    stamp = _number(keys["stamp"], TIME_UNITS) if "stamp" in keys and not keys["stamp"].is_scalar else None
    if stamp and (len(stamp.paths) > 1 or stamp.paths[0].depth):
        keys["stamp"].fail("must be one field for the whole message")
    held: bool | FieldPath | None = None
    if "held" in keys:
        held = (
            keys["held"].flag() if keys["held"].is_scalar else _path(keys["held"].fields(["field"], ["field"])["field"])
        )
    conditions = tuple(map(_condition, keys["valid"].one_or_more())) if "valid" in keys else ()
    return Input(topic, ids, numbers, conditions, held, stamp, on_arrival, value.plain())


def _path(value: Value) -> FieldPath:
    try:
        return FieldPath(value.text())
    except PathError as error:
        value.fail(str(error))


def _number(value: Value, units: Mapping[str, float]) -> NumberField:
    if value.is_scalar:
        value.fail(f'expected {{field: "{value.text()}"}}')
    keys = value.fields(("field", "fields", "unit", "scale", "offset", "missing"))
    if ("field" in keys) == ("fields" in keys):
        value.fail("needs either 'field' or 'fields'")
    paths = tuple(map(_path, (keys.get("field") or keys["fields"]).one_or_more()))
    if not paths or (len(paths) > 1 and any(path.depth for path in paths)):
        value.fail("expected one path, or a list of fields that hold one number each")
    factor = units[keys["unit"].choice(units)] if "unit" in keys else 1.0
    return NumberField(
        paths,
        factor * (keys["scale"].number() if "scale" in keys else 1.0),
        factor * keys["offset"].number() if "offset" in keys else 0.0,
        tuple(item.number() for item in keys["missing"].one_or_more()) if "missing" in keys else (),
    )


def _id(value: Value, in_topic: bool) -> IdField:
    if value.is_scalar:
        value.fail(f'expected {{value: {value.text()}}} or {{field: "{value.text()}"}}')
    keys = value.fields(("field", "value", "by_index", "names", "format"))
    if len(keys.keys() & {"field", "value", "by_index"}) != (not in_topic):
        value.fail(
            "comes from the topic's name already" if in_topic else "needs one of 'field', 'value' and 'by_index'"
        )
    return IdField(
        _path(keys["field"]) if "field" in keys else None,
        keys["value"].text() if "value" in keys else "",
        tuple("" if item.is_null else item.text() for item in keys["by_index"].items()) if "by_index" in keys else (),
        {name: item.text() for name, item in keys["names"].entries().items()} if "names" in keys else {},
        "format" in keys and keys["format"].choice(("decimal", "hex")) == "hex",
    )


def _condition(value: Value) -> Condition:
    keys = value.fields(("field", "equals", "not_equals", "mask"), required=("field",))
    equals, others = (
        tuple(item.text() for item in keys[name].one_or_more()) if name in keys else ()
        for name in ("equals", "not_equals")
    )
    return Condition(_path(keys["field"]), equals, others, "mask" in keys and keys["mask"].flag())
