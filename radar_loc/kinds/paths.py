"""Paths into a message, such as `nodes[].dis`. They are data: only a message's declared fields can be reached."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from radar_loc.core.errors import InputError

Index = tuple[int, ...]  # one number for each array that was run through

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[\s*(?:(\d{1,6})|(\d{0,6})\s*(:)\s*(\d{0,6}))?\s*\])?")
_MAX_LISTED = 60


class PathError(InputError):
    """The path does not fit the message's type, so will fit none of its messages."""


class _Segment(NamedTuple):
    name: str
    pick: int | slice | None


class FieldPath:
    """`a.b` is a field, `a[]` runs through an array, `a[2:6]` through a slice of it, and `a[6]` is one element."""

    def __init__(self, text: str) -> None:
        self.text, self._segments = text, []
        for part in text.split("."):
            if not (match := _STEP.fullmatch(part.strip())):
                raise PathError(
                    f"{text!r} is no path; write names with dots between, and [], [2] or [0:4] after an array"
                )
            name, element, start, _, stop = match.groups()
            run = slice(int(start or 0), int(stop) if stop else None)
            self._segments.append(_Segment(name, int(element) if element else run if "[" in part else None))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FieldPath) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def depth(self) -> int:
        return sum(isinstance(segment.pick, slice) for segment in self._segments)

    def read(self, message: Any) -> dict[Index, Any]:
        found: dict[Index, Any] = {(): message}
        for name, pick in self._segments:
            parents, found = found, {}
            for index, parent in parents.items():
                if name not in field_names(parent):
                    self._fail(message, f"there is no field {name!r}")
                value = getattr(parent, name)
                if _is_array(value) != (pick is not None):
                    self._fail(message, f"{name!r} is " + ("an array: add []" if pick is None else "no array"))
                if pick is None:
                    found[index] = value
                elif isinstance(pick, slice):
                    found.update(((*index, place), item) for place, item in enumerate(value[pick]))
                elif pick < len(value):
                    found[index] = value[pick]
        first = next(iter(found.values()), None)
        if field_names(first) and not is_time(first):
            self._fail(message, "it ends at a group of fields")
        return found

    def _fail(self, message: Any, cause: str) -> None:
        paths = [path for path, _ in leaves(message)]
        listed = ", ".join(paths[:_MAX_LISTED]) + ", ..." * (len(paths) > _MAX_LISTED)
        raise PathError(f"the path {self.text!r} does not fit: {cause}; the message has {listed}")


def field_names(value: Any) -> Any:
    """Of a message from rclpy or from a bag. Empty for anything else."""
    return getattr(value, "_fields_and_field_types", None) or getattr(value, "__dataclass_fields__", ())


def is_time(value: Any) -> bool:
    return "nanosec" in field_names(value) and "sec" in field_names(value)


def leaves(message: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each path of a message, with the first value there; None in an empty array."""
    for name in field_names(message):
        if name.startswith("_") or name.isupper():  # a constant
            continue
        path, value = prefix + name, getattr(message, name)
        if _is_array(value):
            path, value = f"{path}[]", value[0] if len(value) else None
        if field_names(value) and not is_time(value):
            yield from leaves(value, f"{path}.")
        else:
            yield path, value


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)
