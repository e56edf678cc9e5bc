"""Readers of the values that many keys share."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from radar_loc.core.documents import Value
from radar_loc.site.file import MAX_LATENCY

MAX_DURATION = 1e7  # s

Reader = Callable[[Value], Any]


def read_keys(value: Value, readers: Mapping[str, Reader], required: Collection[str] = ()) -> dict[str, Any]:
    return {name: readers[name](item) for name, item in value.fields(readers, required).items()}


def within(low: float, high: float) -> Reader:
    return lambda value: value.number(low, high)


def list_of(read: Reader) -> Reader:
    return lambda value: tuple(read(item) for item in value.items())


as_rate, as_speed, as_time = within(0.01, 1000), within(0.001, 100), within(0, MAX_DURATION)
as_share, as_scale, as_offset = within(0, 1), within(0.1, 10), within(-1e3, 1e3)
as_coordinate, as_latency = within(-1e7, 1e7), within(-MAX_LATENCY, MAX_LATENCY)


def as_pose(value: Value) -> tuple[float, float, float]:
    x, y, yaw = value.three()
    return as_coordinate(x), as_coordinate(y), yaw.angle()
