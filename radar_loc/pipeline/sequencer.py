"""The delay window: holds measurements briefly, and lets them out in the order in which they were taken."""

import bisect
import itertools
import math
from collections import Counter

from radar_loc.core.errors import Notices
from radar_loc.core.measurements import (
    ClockReset,
    Motion,
    Radio,
    Sequenced,
    Wall,
    WallTag,
    defect,
)
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.kinds.anchor_poses import AnchorPose
from radar_loc.kinds.table import KINDS, LOCATING
from radar_loc.pipeline.skew import SkewDetector
from radar_loc.site import Site

CAPACITY = 10_000
# By type, the key under the site's `latency`, and the order on equal stamps.
_STREAMS = {kind.type: kind.latency or kind.stream for kind in KINDS.values() if kind.is_sequenced}
_STREAMS |= {Motion: "odometry", WallTag: _STREAMS[Wall]}
_RANKS = {kind.type: kind.rank for kind in KINDS.values()} | {Motion: 0, WallTag: KINDS[Wall].rank + 1}
_RADIOS = LOCATING  # whose clock counts where there is no odometry
_JUMP = 1.0  # s: a stamp further from the present than this and the delays may be wild, or a clock that jumped
_ROUNDING = 1e-6  # s: what is exactly one window old has waited long enough, however its stamp was rounded
_WITNESSES, _WITNESS_SPAN = 3, 0.3  # how many such stamps in a row, over how many seconds, prove that it did

_Origin = tuple[type, str, str]


def _source(measurement: Sequenced) -> _Origin:
    kind = type(measurement)
    if kind is Motion:
        return kind, "", ""
    return kind, getattr(measurement, "observer", ""), getattr(measurement, "target", "")


class Sequencer(Notices):
    """Driven by the stamps alone, so a recording gives the order that the robot got.

    One stamp far from the present proves nothing. It is set aside, and dropped as soon as a timely one comes.
    """

    def __init__(self, site: Site, window: float | None = None) -> None:
        super().__init__()
        self._latency = {kind: site.latency.get(stream, 0.0) for kind, stream in _STREAMS.items()}
        self._own_latency = {name: s.latency for name, s in {**site.anchors, **site.radios}.items() if s.latency}
        slowest = max(*self._latency.values(), self._latency[Radio] + max(self._own_latency.values(), default=0.0))
        self._hold = (site.tuning.delay_window if window is None else window) + max(slowest, 0.0)
        fastest = min(*self._latency.values(), self._latency[Radio] + min(self._own_latency.values(), default=0.0), 0.0)
        self._reach = _JUMP + self._hold - fastest
        self._ids = {"", *site.ids}
        self._arrivals = itertools.count()
        self.counts: Counter[str] = Counter()
        self.findings = FindingLog(self)
        self._skews, self._reference, self._shifts = SkewDetector(), "", dict[str, float]()
        self._clear()

    def _clear(self) -> None:
        self._held: list[tuple[float, int, int, Sequenced]] = []
        self._aside: list[Sequenced] = []
        self._newest: dict[_Origin, float] = {}
        self._now = self._released = -math.inf

    def __len__(self) -> int:
        return len(self._held) + len(self._aside)

    @property
    def radio_shift(self) -> float:
        """By how much the radios' clock has been found to be ahead."""
        return self._shifts.get("radio", 0.0)

    def push(self, measurement: Sequenced) -> list[Sequenced]:
        """Take one measurement; return those whose time has come, with their latency taken off."""
        cause = defect(measurement)
        if cause:
            self._drop("refused", measurement, cause)
            return []
        return self._push(self._on_common_clock(measurement))

    def _on_common_clock(self, measurement: Sequenced) -> Sequenced:
        """A small skew may be a delay, and is waited for. A large one is another clock, and is taken off."""
        kind = type(measurement)
        stream, latency = _STREAMS[kind], self._latency[kind]
        if kind is Motion or (kind in _RADIOS and self._reference != "odometry"):
            self._reference = stream
            self._skews.refer(measurement.t - latency)
            return measurement
        shift = self._shifts.get(stream, 0.0)
        # Another robot's pose that comes late is old, and must not pass for new.
        if kind not in (WallTag, AnchorPose) and (
            skew := self._skews.skew(stream, measurement.t - shift - latency, self._hold)
        ):
            if abs(skew) <= _JUMP:
                self._hold, self._reach = self._hold + abs(skew), self._reach + abs(skew)
                text = f"{'before' if skew > 0 else 'after'} the {self._reference} of its time"
                self.notify(
                    f"{stream} skew", f"{stream} arrives {abs(skew):.2f} s {text}; the delay window waits for it"
                )
            else:
                shift = self._shifts[stream] = shift + skew if abs(shift + skew) > self._hold else 0.0
                self._report_shift(stream, measurement.t - shift, shift)
        return measurement._replace(t=measurement.t - shift) if shift else measurement

    def _report_shift(self, stream: str, t: float, shift: float) -> None:
        if not shift:
            self.findings.end(stream, t, f"the {stream} clock agrees with the {self._reference}'s again at {t:.1f} s")
            return
        side = "ahead of" if shift > 0 else "behind"
        text = (
            f"the {stream} clock is {abs(shift):.1f} s {side} the {self._reference}'s: "
            "their stamps differ by that as they arrive; synchronize the computers (corrected for now)"
        )
        self.findings.report(stream, t, "clock_offset", text)

    def _push(self, measurement: Sequenced) -> list[Sequenced]:
        if self._now > -math.inf and abs(measurement.t - self._now) > self._reach:
            return self._set_aside(measurement)
        if not self._aside:
            return self._admit(measurement)
        self._keep_aside(self._now, measurement.t + self._reach)  # those that this one brings within reach
        return self._admit(measurement) + self._follow_jump()

    def flush(self) -> list[Sequenced]:
        """Let everything out: the input has ended, or has fallen silent."""
        out = self._follow_jump() if self._aside and self._aside[0].t > self._now else []
        self._drop_aside()
        return out + self._release(math.inf)

    def reset(self) -> list[Sequenced]:
        """The clock is known to have gone back."""
        self._clear()
        self.counts["clock_resets"] += 1
        self.notify("clock", "the clock went back; starting afresh")
        return [ClockReset(0.0)]

    def _admit(self, measurement: Sequenced) -> list[Sequenced]:
        source, stamp = _source(measurement), measurement.t
        kind, observer, target = source
        known = observer in self._ids and target in self._ids  # unknown ids are without number
        if known and stamp >= self._newest.get(source, stamp):
            self._newest[source] = stamp
        if stamp > self._now:
            self._now = stamp
        latency = self._latency[kind] + self._own_latency.get(observer, 0.0)
        if latency:
            measurement = measurement._replace(t=stamp - latency)
            if isinstance(measurement, Motion):
                measurement = measurement._replace(since=measurement.since - latency)
        if measurement.t < self._released:
            self._drop_late(measurement)
            return []
        entry = measurement.t, _RANKS[kind], next(self._arrivals), measurement
        if self._held and entry < self._held[-1]:
            bisect.insort(self._held, entry)
        else:
            self._held.append(entry)
        if len(self._held) > CAPACITY:
            self.counts["overflow"] += 1
            self.notify("overflow", f"more than {CAPACITY} measurements in the delay window; the oldest go on early")
        return self._release(self._now - self._hold + _ROUNDING)

    def _release(self, before: float) -> list[Sequenced]:
        out: list[Sequenced] = []
        held = self._held
        for stamp, _, _, measurement in held:
            if stamp >= before and len(held) - len(out) <= CAPACITY:
                break
            self._released = stamp
            out.append(measurement)
        if out:
            del held[: len(out)]
        return out

    def _set_aside(self, measurement: Sequenced) -> list[Sequenced]:
        if self._aside and (measurement.t > self._now) != (self._aside[0].t > self._now):
            self._drop_aside()
        elif self._aside and self._aside[-1].t > measurement.t + self._reach:  # a wild stamp among the witnesses
            self._keep_aside(-math.inf, measurement.t + self._reach)
        aside = self._aside
        aside.append(measurement)
        if len(aside) < _WITNESSES or (measurement.t - aside[0].t < _WITNESS_SPAN and len(aside) < CAPACITY):
            return []
        if measurement.t > self._now:
            aside.pop()  # it bears out the others, but may itself be wild
            return self._follow_jump() + self._push(measurement)
        if self._released == -math.inf and len(self._held) == 1:  # the very first stamp was the wild one
            self._drop("early", self._held[0][-1], f"stamped {self._now - measurement.t:.3f} s ahead of what followed")
            self._clear()
            self._aside = aside
            return self._follow_jump()
        # A sensor that delivers a backlog is late, but never goes back on its own stamps.
        if any(m.t < self._newest.get(_source(m), -math.inf) - _JUMP for m in aside):
            out = self._release(math.inf) + [reset._replace(t=aside[0].t) for reset in self.reset()]
            self._aside = aside
            return out + self._follow_jump()
        self._drop_aside()
        return []

    def _follow_jump(self) -> list[Sequenced]:
        aside, self._aside = self._aside, []
        return [out for measurement in aside for out in self._admit(measurement)]

    def _keep_aside(self, low: float, high: float) -> None:
        kept = [m for m in self._aside if low < m.t <= high]
        self._aside = [m for m in self._aside if not low < m.t <= high]
        self._drop_aside()
        self._aside = kept

    def _drop_aside(self) -> None:
        for measurement in self._aside:
            if measurement.t > self._now:
                self._drop("early", measurement, f"stamped {measurement.t - self._now:.3f} s ahead of the other input")
            else:
                self._drop_late(measurement)
        self._aside.clear()

    def _drop_late(self, measurement: Sequenced) -> None:
        self._drop("late", measurement, f"{self._now - measurement.t:.3f} s late; raise delay_window if this goes on")

    def _drop(self, count: str, measurement: Sequenced, cause: str) -> None:
        self.counts[count] += 1
        stream = _STREAMS[type(measurement)]
        _, observer, target = _source(measurement)
        source = f" from {observer!r} to {target!r}" if stream == "radio" else ""
        self.notify(f"{stream} {count}", f"{stream}{source} dropped: {cause}")
