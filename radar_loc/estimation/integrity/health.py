"""Who is wrong when measurements are rejected: one anchor, or the pose."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

from radar_loc.core.errors import Notices

MEMORY = 0.15  # the weight of the newest in the running share of an anchor's measurements that contradict the pose
READMIT_AFTER = 4  # measurements in a row that agree
RECENT = 5.0  # s: an anchor heard within this time has a say
JUST = 0.5  # s
MAX_BLOCKAGE = 4.0  # s
CONTRADICTION_WINDOW = 12  # measurements


@dataclass(slots=True)
class AnchorRecord:
    accepted: int = 0
    rejected: int = 0
    isolated: bool = False
    share: float = 0.0
    streak: int = 0
    blocked: tuple[float, float] = (-math.inf, -math.inf)  # the first and the last stamp of its latest blockage


class AnchorHealth:
    """An anchor is isolated only while others support the pose; it is still tested, and comes back once it agrees.

    For the EKF's radios that is only a report, since `filter.weighing` weighs them. Other estimators leave it out.
    """

    def __init__(self, notices: Notices, limit: float) -> None:
        """Nothing goes to `notices`: the integrity monitor reports what it can confirm."""
        self._limit = limit
        self.anchors: dict[str, AnchorRecord] = {}
        self._supporters: dict[str, float] = {}  # when each last agreed, the most recent last
        self.agreed = -math.inf
        self._recent: deque[bool] = deque(maxlen=CONTRADICTION_WINDOW)
        self._against = 0  # how many of those disagree
        self.contradicted_since: float | None = None  # since when most measurements have contradicted the pose

    def record(self, anchor: str) -> AnchorRecord:
        record = self.anchors.get(anchor)
        if record is None:
            record = self.anchors[anchor] = AnchorRecord()
        return record

    def observe(self, t: float, anchor: str, agrees: bool) -> None:
        record = self.record(anchor)
        record.share += MEMORY * ((not agrees) - record.share)
        record.streak = record.streak + 1 if agrees else 0
        self._supporters.pop(anchor, None)
        if agrees:
            self._supporters[anchor] = self.agreed = t
            if record.isolated and record.streak >= READMIT_AFTER:
                record.isolated, record.share = False, self._limit / 2
        elif not record.isolated and record.share > self._limit and self._supported(t):
            record.isolated = True

        self._count(t, agrees)

    def observe_blocked(self, t: float, anchor: str) -> None:
        """A long range says nothing against the pose, unless it has been the only word on it for too long."""
        record = self.record(anchor)
        if t - record.blocked[1] > RECENT / 5:
            record.blocked = t, t
        record.blocked = record.blocked[0], t
        self._supporters.pop(anchor, None)
        if t - max(self.agreed, record.blocked[0]) > MAX_BLOCKAGE:
            self._count(t, False)

    def has_witness(self, t: float, anchor: str) -> bool:
        """Whether two other anchors have just agreed with the pose."""
        latest = [when for name, when in islice(reversed(self._supporters.items()), 3) if name != anchor]
        return len(latest) >= 2 and t - latest[1] < JUST

    def suspects(self, t: float) -> dict[str, bool]:
        """The anchors that are left out at present, and whether that is for reading long."""
        records = self.anchors.items()
        return {
            name: not record.isolated for name, record in records if record.isolated or t - record.blocked[1] < JUST
        }

    def _count(self, t: float, agrees: bool) -> None:
        recent = self._recent
        if len(recent) == CONTRADICTION_WINDOW:
            self._against -= not recent[0]
        recent.append(agrees)
        against = self._against = self._against + (not agrees)
        if against * 2 >= len(recent) and against >= 3:
            self.contradicted_since = self.contradicted_since or t
        elif against * 3 <= len(recent):
            self.contradicted_since = None

    def summary(self) -> dict[str, dict[str, int]]:
        return {
            name: {"accepted": record.accepted, "rejected": record.rejected, "isolated": record.isolated}
            for name, record in self.anchors.items()
        }

    def start_over(self) -> None:
        """The pose is new, so nobody has contradicted it yet."""
        for record in self.anchors.values():
            record.isolated, record.share = False, 0.0
        self._recent.clear()
        self._against, self.contradicted_since = 0, None

    def _supported(self, t: float) -> bool:
        anchor, when = next(reversed(self._supporters.items()), ("", t - 2 * RECENT))
        return t - when < RECENT and self.anchors[anchor].share < self._limit / 2
