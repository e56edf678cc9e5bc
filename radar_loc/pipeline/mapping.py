"""Turns a driver's own messages into measurements, by one of the site's `inputs`. Nodes and bags both use it."""

import math
from collections.abc import Mapping
from typing import Any

from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import Radio
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.kinds.paths import FieldPath, Index, PathError, field_names, is_time
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site
from radar_loc.site.inputs import MEASURED, Condition, IdField, Input, NumberField

DRIFT = 2e-4  # the most that a device's clock runs slow
RESYNC = 1.0  # s: a message that seems this late means that the device's counter has wrapped or restarted
HELD_SHARE = 0.5  # a driver in whose changing messages more entries than this repeat is holding old values
MAX_LINKS = 1000


class DeviceClock:
    """A message never arrives early, so the least delay seen gives the offset."""

    def __init__(self) -> None:
        self._offset, self._device = math.inf, -math.inf

    def stamp(self, device: float, arrival: float) -> float:
        offset = self._offset + DRIFT * max(device - self._device, 0.0)
        if device < self._device or arrival - device > offset + RESYNC:
            offset = math.inf
        self._offset, self._device = min(offset, arrival - device), device
        return device + self._offset


def has_header(message: Any) -> bool:
    return "header" in field_names(message) and "stamp" in field_names(message.header)


class Mapper:
    """For the messages of one topic, in their order. `named` are the ids in that topic's name."""

    def __init__(self, spec: Input, site: Site, named: Mapping[str, str]) -> None:
        self._spec, self._named, self._clock = spec, named, DeviceClock()
        self._known = site.ids
        self._ids: dict[tuple[str, Any], str] = {}
        self._last: dict[tuple[str, ...], Any] = {}
        self._repeats = 0.0  # their share of the entries, in messages of which some entry is new

    def uses_header(self, message: Any) -> bool:
        return has_header(message) and not (self._spec.on_arrival or self._spec.stamp)

    def convert(self, message: Any, arrival: float) -> list[Any]:
        """Raises `PathError` if the input does not fit this type of message."""
        spec, t = self._spec, self._stamp(message, arrival)
        numbers = {name: _numbers(source, message) for name, source in spec.numbers.items()}
        ids = {name: source.path.read(message) for name, source in spec.ids.items() if source.path}
        conditions = [(condition, condition.path.read(message)) for condition in spec.conditions]
        ages = spec.held.read(message) if isinstance(spec.held, FieldPath) else None
        entries = []
        for index in next(numbers[name] for name in MEASURED if name in numbers):
            values = {name: _at(column, index) for name, column in numbers.items()}
            ends = {name: self._id(name, source, ids.get(name), index) for name, source in spec.ids.items()}
            valid = all(_holds(condition, _at(column, index), index) for condition, column in conditions)
            if valid and all(ends.values()) and (reading := _reading(t, ends, values)):
                entries.append((tuple(ends.values()), reading[1:] if ages is None else _at(ages, index), reading))
        return self._fresh(entries)

    def _stamp(self, message: Any, arrival: float) -> float:
        if source := self._spec.stamp:
            value = source.paths[0].read(message).get(())
            if is_time(value):
                return stamp_seconds(value)
            device = _float(value, source.paths[0]) * source.factor
            return self._clock.stamp(device, arrival) + source.offset if math.isfinite(device) else arrival
        return stamp_seconds(message.header.stamp) if self.uses_header(message) else arrival

    def _fresh(self, entries: list[tuple[tuple[str, ...], Any, Any]]) -> list[Any]:
        new = [reading for ends, mark, reading in entries if self._last.get(ends) != mark]
        if len(self._last) > MAX_LINKS:
            self._last.clear()
        self._last.update((ends, mark) for ends, mark, _ in entries)
        if new and len(entries) > 1:
            self._repeats += 0.05 * (1 - len(new) / len(entries) - self._repeats)
        holds = self._repeats > HELD_SHARE if self._spec.held is None else self._spec.held
        return new if holds else [reading for _, _, reading in entries]

    def _id(self, name: str, source: IdField, column: Mapping[Index, Any] | None, index: Index) -> str:
        if source.by_index:
            slot = index[-1] if index else 0
            raw = source.by_index[slot] if slot < len(source.by_index) else None
        else:
            raw = source.value or self._named.get(name) if column is None else _at(column, index)
        if raw is None or raw == "":
            return ""
        if (name, raw) not in self._ids:
            if len(self._ids) > MAX_LINKS:
                self._ids.clear()
            self._ids[name, raw] = self._site_id(source, raw)
        return self._ids[name, raw]

    def _site_id(self, source: IdField, raw: Any) -> str:
        """`7`, `7.0` and `0x7` are one number, and letter case does not count, unless the site has both."""
        text = _text(raw)
        if source.is_hex and not isinstance(raw, str) and text.isdigit():
            text = f"{int(text):04X}"
        text = source.names.get(text, text)
        if text in self._known:
            return text
        same = [name for name in self._known if _canonical(name, source.is_hex) == _canonical(text, source.is_hex)]
        return same[0] if len(same) == 1 else text


def _text(raw: Any) -> str:
    if isinstance(raw, str):
        return raw.strip(" \0")
    return str(raw[0]) if isinstance(raw, bytes) else str(int(raw)) if float(raw).is_integer() else str(raw)


def _canonical(text: str, is_hex: bool) -> int | str:
    try:
        return int(text, 16 if is_hex or text.lower().startswith("0x") else 10)
    except ValueError:
        return text.casefold()


def _at(column: Mapping[Index, Any], index: Index) -> Any:
    """Arrays side by side are zipped, and an outer field serves every entry inside it."""
    return next((column[index[:depth]] for depth in range(len(index), -1, -1) if index[:depth] in column), None)


def _float(value: Any, path: FieldPath) -> float:
    try:
        return float(value[0] if isinstance(value, bytes) else value)
    except (TypeError, ValueError):
        raise PathError(f"the path {path.text!r} leads to {str(value)[:40]!r}, which is no number") from None


def _numbers(source: NumberField, message: Any) -> dict[Index, float | None]:
    found: dict[Index, float | None] = {}
    for slot, path in enumerate(source.paths):
        for index, value in path.read(message).items():
            raw = _float(value, path)
            absent = not math.isfinite(raw) or any(math.isclose(raw, mark, rel_tol=1e-6) for mark in source.missing)
            found[(slot,) if len(source.paths) > 1 else index] = None if absent else raw * source.factor + source.offset
    return found


def _holds(condition: Condition, value: Any, index: Index) -> bool:
    if value is None or value != value:
        return False
    if condition.is_mask:
        bits = _float(value, condition.path)
        return math.isfinite(bits) and bool(int(bits) >> (index[-1] if index else 0) & 1)
    text = _text(value)
    if condition.equals or condition.not_equals:
        equals, others = ([_word(word) for word in words] for words in (condition.equals, condition.not_equals))
        return (not equals or _word(text) in equals) and _word(text) not in others
    return _word(text) not in (0, "")


def _word(text: str) -> int | str:
    return {"true": 1, "false": 0}.get(text.lower(), _canonical(text, False))


def _reading(t: float, ends: Mapping[str, str], values: dict[str, Any]) -> Radio | TimeDifference | None:
    if "difference" in values:
        difference = values["difference"]
        if difference is None:
            return None
        return TimeDifference(t, ends["observer"], ends["anchor_a"], ends["anchor_b"], difference)
    if "range" in values and not (values["range"] or 0) > 0:  # zero stands for failure, and takes its angles along
        return None
    variance = values.pop("range_variance", None)
    sigma = values.pop("range_sigma", None) or math.sqrt(max(variance or 0.0, 0.0))
    if values.get("azimuth") is not None and abs(values["azimuth"]) <= 2 * math.tau:
        values["azimuth"] = wrap(values["azimuth"])
    radio = Radio(t, ends["observer"], ends["target"], range_sigma=sigma if sigma > 0 else None, **values)
    return None if radio.is_empty else radio
