"""What a driver is: bytes in, sightings out. It knows no port, no clock and no ROS."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple


class Sighting(NamedTuple):
    """What the radio reports of one other radio, in metres, radians and dBm."""

    target: str
    range: float | None = None
    azimuth: float | None = None
    elevation: float | None = None
    power: float | None = None


class Driver(ABC):
    """The parser of one connection."""

    BAUD: ClassVar[int]
    # What makes a silent radio talk: bytes to send, each with the seconds to wait afterwards.
    WAKE: ClassVar[tuple[tuple[bytes, float], ...]] = ()
    REST: ClassVar[float] = 0.0  # s for which a sound radio may say nothing

    def __init__(self) -> None:
        self.buffer = bytearray()  # the start of a frame, never longer than the longest one
        self.frames = 0  # that were sound
        self.discarded = 0  # bytes that belonged to no sound frame

    @abstractmethod
    def feed(self, data: bytes) -> list[Sighting]:
        """Take the next bytes, which may be anything and cut anywhere."""
