"""How trouble travels: bad input as an exception, lesser things as data that the shell logs."""

from typing import NamedTuple


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cause."""


class Notice(NamedTuple):
    """Something that the user should hear of. Notices with one `key` are one complaint, to be throttled together."""

    key: str
    text: str
    warning: bool = True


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
