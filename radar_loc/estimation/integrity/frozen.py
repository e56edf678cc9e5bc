"""Finds links whose driver repeats an old reading with fresh stamps."""

import math

from radar_loc.core.measurements import Radio

CHANCE = 1e-6  # that a sound link repeats so often, going by how often it has repeated before
MIN_REPEAT_SHARE = 0.07  # a resolution of centimetres gives about this
MIN_TRAVEL = 0.2  # m by the odometry. A standing robot loses nothing by a repeat
MIN_TIME = 0.6  # s, where there is no odometry
MIN_NOISE = 2e-3  # with no odometry, a link that never had this much noise may be exact and standing


class _Run:
    def __init__(self, values: tuple[float | None, ...], start: float, travel: float) -> None:
        self.values, self.start, self.travel = values, start, travel
        self.repeats, self.step, self.frozen = 0, 0.0, False
        self.share = 0.3  # of the link's readings that are repeats
        self.noise = 0.0  # the mean size of its second differences


class FrozenLinks:
    def __init__(self) -> None:
        self._runs: dict[tuple[str, str], _Run] = {}
        self.frozen: dict[tuple[str, str], tuple[str, float]] = {}  # by link, its anchor and since when

    def repeats(self, radio: Radio, anchor: str, travel: float | None) -> bool:
        """Whether `radio` is such a repeat. `travel` is the odometry's whole distance, or None without one."""
        ends, values = (radio.observer, radio.target), (radio.range, radio.azimuth, radio.elevation)
        run = self._runs.get(ends)
        if run is None:
            self._runs[ends] = _Run(values, radio.t, travel or 0.0)
            return False
        if values != run.values:
            if run.frozen:
                del self.frozen[ends]
            else:
                run.share += (1 - math.pow(0.98, run.repeats + 1)) * (run.repeats / (run.repeats + 1) - run.share)
            step = (values[0] or values[1] or 0.0) - (run.values[0] or run.values[1] or 0.0)
            run.noise += 0.1 * (abs(step - run.step) - run.noise)
            run.values, run.start, run.travel, run.repeats, run.step = values, radio.t, travel or 0.0, 0, step
            run.frozen = False
            return False
        run.repeats += 1
        if not run.frozen and run.repeats * math.log(max(run.share, MIN_REPEAT_SHARE)) < math.log(CHANCE):
            if travel is None:
                run.frozen = radio.t - run.start >= MIN_TIME and run.noise > MIN_NOISE
            else:
                run.frozen = travel - run.travel > MIN_TRAVEL
            if run.frozen:
                self.frozen[ends] = anchor, run.start
        return run.frozen
