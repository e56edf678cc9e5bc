"""Tells lost messages from the stamps of a stream that has a fixed rate."""

from collections import deque

SPAN = 100  # intervals that are judged together
MIN_INTERVALS = 30
MAX_RUN = 8  # periods: a longer gap is a pause, as at standstill
JITTER = 0.25  # periods
MIN_REGULAR = 0.9  # of the intervals, which must be whole periods for the rate to count as fixed


class Gaps:
    """It sees what was lost on the way to the driver too, which DDS cannot."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=SPAN)
        self._last: float | None = None

    def add(self, t: float) -> None:
        if self._last is not None and t > self._last:
            self._intervals.append(t - self._last)
        self._last = t

    def missing(self) -> float:
        """The share of the recent messages that never came; zero if the stamps are too uneven to tell."""
        if len(self._intervals) < MIN_INTERVALS:
            return 0.0
        period = sorted(self._intervals)[len(self._intervals) // 4]
        steps = [interval / period for interval in self._intervals]
        whole = [round(step) for step in steps if 0.5 < step < MAX_RUN and abs(step - round(step)) < JITTER]
        return 1 - len(whole) / sum(whole) if len(whole) >= MIN_REGULAR * len(steps) else 0.0
