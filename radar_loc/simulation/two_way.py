"""Ranges as the timestamps of double-sided two-way ranging."""

from collections.abc import Iterator

from radar_loc.core.geometry import SPEED_OF_LIGHT
from radar_loc.core.measurements import Radio, TwoWay
from radar_loc.simulation.radio import RadioLink
from radar_loc.simulation.sampling import stream

_TICK_RATE = 128 * 499.2e6  # Hz, of a DW1000
_COUNTER = 2**40
_TOLERANCE = 20e-6  # of a crystal, the most that IEEE 802.15.4 allows
_REPLY, _FINAL = 1e-3, 3e-3  # s that each end takes to answer; unequal, as they are in practice


class _Clock:
    """One station's counter, which starts anywhere and runs fast or slow."""

    def __init__(self, seed: int, name: str) -> None:
        random = stream(seed, "clock", name)
        self._start = int(random.integers(_COUNTER))
        self._rate = _TICK_RATE * (1 + random.uniform(-_TOLERANCE, _TOLERANCE))

    def __call__(self, t: float, later: float) -> int:
        """The count at `t + later`. One float would lose ticks in a long run."""
        whole, part = divmod(t * self._rate, 1)
        return (self._start + int(whole) + round(part + later * self._rate)) % _COUNTER


class TwoWayRanging:
    """Turns a link's ranges, with all their errors, into times of flight."""

    def __init__(self, link: RadioLink, seed: int) -> None:
        self._link, self._seed = link, seed
        self._clocks: list[_Clock] = []

    def read(self, start: float, end: float) -> Iterator[TwoWay]:
        for reading in self._link.read(start, end):
            if isinstance(reading, Radio) and reading.range is not None:
                t, observer, target, flight = reading.t, *reading.ends, reading.range / SPEED_OF_LIGHT
                self._clocks = self._clocks or [_Clock(self._seed, observer), _Clock(self._seed, target)]
                own, other = self._clocks
                reply, final = flight + _REPLY, 2 * flight + _REPLY + _FINAL
                sent_and_heard = own(t, 0), other(t, flight), other(t, reply), own(t, reply + flight)
                yield TwoWay(t, observer, target, *sent_and_heard, own(t, final), other(t, final + flight))
