"""How trouble travels: bad input as an exception, lesser things as data that the shell logs."""

import re
from typing import NamedTuple

_STAMP = re.compile(r"\b(at|since) (\d{7,}\.\d+) s\b")  # one that counts from an epoch


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cause."""


class Notice(NamedTuple):
    """Something that the user should hear of. Notices with one `key` are one complaint, to be throttled together."""

    key: str
    text: str
    warning: bool = True


def since_start(text: str, start: float) -> str:
    """With the stamps that it names, such as `at 1700000012.5 s`, counted from `start`."""
    return _STAMP.sub(lambda match: f"{match[1]} {float(match[2]) - start:.1f} s", text)


class Notices:
    """The base of whatever reports notices. It keeps the latest of each key, so memory is bounded if nobody asks."""

    MAX_KEYS = 100

    def __init__(self) -> None:
        self._notices: dict[str, Notice] = {}

    def notify(self, key: str, text: str, warning: bool = True) -> None:
        if key in self._notices or len(self._notices) < self.MAX_KEYS:
            self._notices[key] = Notice(key, text, warning)

    def retract(self, key: str) -> None:
        """Take a notice back, if nobody has asked for it yet."""
        self._notices.pop(key, None)

    def take_notices(self) -> list[Notice]:
        """What has come up since the last call."""
        notices = list(self._notices.values())
        self._notices.clear()
        return notices
