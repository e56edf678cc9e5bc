"""What `check` reports."""

from collections.abc import Callable
from typing import NamedTuple

from radar_loc.site import Site


class Mistake(NamedTuple):
    kind: str
    message: str  # the evidence, and the fix
    anchors: tuple[str, ...] = ()
    correct: Callable[[Site], Site] | None = None
