"""How trouble travels: bad input as an exception, lesser things as data that the shell logs."""

from typing import NamedTuple


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cause."""


class Notice(NamedTuple):
    """Something that the user should hear of. Notices with one `key` are one complaint, to be throttled together."""

    key: str
    text: str
    warning: bool = True
