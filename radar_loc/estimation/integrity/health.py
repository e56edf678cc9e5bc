"""Who is wrong when measurements are rejected: one anchor, or the pose."""

from collections import deque
from dataclasses import dataclass

from radar_loc.core.errors import Notices

MEMORY = 0.15  # the weight of the newest in the running share of an anchor's measurements that contradict the pose
READMIT_AFTER = 4  # measurements in a row that agree
RECENT = 5.0  # s: an anchor heard within this time has a say
CONTRADICTION_WINDOW = 12  # measurements


@dataclass(slots=True)
class AnchorRecord:
    accepted: int = 0
    rejected: int = 0
    isolated: bool = False
    share: float = 0.0
    streak: int = 0


class AnchorHealth:
    """An anchor is isolated only while others support the pose; it is still tested, and comes back once it agrees."""

    def __init__(self, notices: Notices, limit: float) -> None:
        self._limit = limit
        self.anchors: dict[str, AnchorRecord] = {}
        self._notices = notices
        self._supporters: dict[str, float] = {}  # when each last agreed, the most recent last
        self._recent: deque[bool] = deque(maxlen=CONTRADICTION_WINDOW)
        self.contradicted_since: float | None = None  # since when most measurements have contradicted the pose

    def record(self, anchor: str) -> AnchorRecord:
        if anchor not in self.anchors:
            self.anchors[anchor] = AnchorRecord()
        return self.anchors[anchor]

    def observe(self, t: float, anchor: str, agrees: bool) -> None:
        record = self.record(anchor)
        record.share += MEMORY * ((not agrees) - record.share)
        record.streak = record.streak + 1 if agrees else 0
        self._supporters.pop(anchor, None)
        if agrees:
            self._supporters[anchor] = t
            if record.isolated and record.streak >= READMIT_AFTER:
                record.isolated, record.share = False, self._limit / 2
                self._notices.notify(f"anchor {anchor} back", f"anchor {anchor!r} agrees again at {t:.1f} s", False)
        elif not record.isolated and record.share > self._limit and self._supported(t):
            record.isolated = True
            self._notices.notify(
                f"anchor {anchor}",
                f"anchor {anchor!r} isolated at {t:.1f} s: it contradicts the others. PredictStep or blocked?",
            )

        recent = self._recent
        recent.append(agrees)
        against = recent.count(False)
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
        self.contradicted_since = None

    def _supported(self, t: float) -> bool:
        anchor, when = next(reversed(self._supporters.items()), ("", t - 2 * RECENT))
        return t - when < RECENT and self.anchors[anchor].share < self._limit / 2
