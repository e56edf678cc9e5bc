"""Finds a wall in the echoes of three transducers, by a Hough transform over distance and angle."""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes

MIN_DISTANCE, MAX_DISTANCE = 0.2, 3.0  # m; nearer, the transducers still ring
MAX_ANGLE = math.radians(40)
RESOLUTION = 0.07  # m: the width of an echo, at 2.4 kHz of bandwidth
THRESHOLD = 5.0  # sigmas of the noise, in all three channels
RIVAL = 0.5  # a second peak this high leaves no single wall, as at a door frame
RAIL, RAIL_DEPTH = 0.85, 0.2  # unless it is lower than this, and at most so many metres before the wall
MAX_DELAY = 0.12  # m: the most by which an echo peaks after it starts
BOUNCES, MIN_BOUNCES = 51, 3  # that are kept, and that give the delay
SKEW = 1.15  # an echo that falls this much slower than it rises has rung a resonator
MAX_BOW = 0.015  # m by which the middle echo may be out of line

_SINES = np.sin(np.radians(np.arange(-50, 51, 2)))  # beyond the limit, so that a wall out there is not pulled in


class Echo(NamedTuple):
    distance: float  # at which it peaks
    angle: float
    rise: float  # m from its start to its peak; zero if its shape is not that of a causal echo
    bounce: float | None  # at which it peaks again, having gone to the wall twice


def speed_of_sound(celsius: float | None) -> float:
    return SPEED_OF_SOUND if celsius is None else 331.3 * math.sqrt(1 + celsius / 273.15)


class UltrasonicRanger:
    """A real echo starts at 2 d / c and peaks later, unless the sensor has taken that delay off.

    The second bounce tells which: it peaks as much later, at twice the distance. Until one is heard, the shape does.
    """

    def __init__(self, celsius: float | None = None) -> None:
        self._speed = speed_of_sound(celsius)
        self._delays: deque[float] = deque(maxlen=BOUNCES)
        self._rises: deque[float] = deque(maxlen=BOUNCES)

    def find_wall(self, echoes: Echoes) -> tuple[float, float] | str:
        echo = _find_echo(echoes, self._speed)
        if isinstance(echo, str):
            return echo
        self._rises.append(echo.rise)
        if echo.bounce is not None:
            self._delays.append(2 * echo.distance - echo.bounce)
        return echo.distance - statistics.median(
            self._delays if len(self._delays) >= MIN_BOUNCES else self._rises
        ), echo.angle


def find_wall(echoes: Echoes) -> tuple[float, float] | str:
    """The distance and the angle from one ping alone, or why there are none."""
    return UltrasonicRanger().find_wall(echoes)


def _find_echo(echoes: Echoes, speed: float) -> Echo | str:
    step = speed / 2 / echoes.sample_rate
    heard = echoes.samples[:, : math.ceil((2 * MAX_DISTANCE + 2 * RESOLUTION) / step)].astype(float)
    first, width = math.ceil(MIN_DISTANCE / step), max(round(RESOLUTION / step), 2)
    if heard.shape[1] < first + 4 * width:
        return "no echo"
    floor = np.median(heard[:, first:], axis=1, keepdims=True)
    pulse = np.hanning(2 * (width // 2) + 3)
    matched = np.array([np.convolve(channel, pulse, "same") for channel in heard - floor])
    noise = 1.48 * float(np.median(np.abs(matched[:, first:])))
    index = np.arange(matched.shape[1])
    # A wall at (d, angle) is d - y sin(angle) from the transducer at y. It gets the votes of its weakest channel.
    shifts = _SINES[:, None] * echoes.spacing / step
    right, left = np.interp(index + shifts, index, matched[0]), np.interp(index - shifts, index, matched[2])
    votes = np.minimum(np.minimum(right, left), matched[1])
    heights = votes.max(axis=0)
    peaks = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])) + 1
    echoed = peaks[(peaks >= first) & (heights[peaks] > THRESHOLD * noise)]
    peaks = echoed[echoed * step < MAX_DISTANCE + echoes.spacing + 2 * RESOLUTION]
    if not len(peaks):
        return "no echo"
    best = int(peaks[heights[peaks].argmax()])
    rivals = peaks[np.abs(peaks - best) > width]
    is_rail = (rivals < best) & ((best - rivals) * step < RAIL_DEPTH)
    if (heights[rivals] > np.where(is_rail, RAIL, RIVAL) * heights[best]).any():
        return "ambiguous"
    shift = shifts.item(int((right[:, best] + left[:, best]).argmax()))
    ranges = [
        step * _summit(channel, round(best + side * shift), width // 2)
        for channel, side in zip(matched, (1, 0, -1), strict=True)
    ]
    distance, sine = sum(ranges) / 3, (ranges[0] - ranges[2]) / (2 * echoes.spacing)
    if abs(ranges[1] - (ranges[0] + ranges[2]) / 2) > MAX_BOW:
        return "ambiguous"
    if abs(sine) > math.sin(MAX_ANGLE) or distance > MAX_DISTANCE:
        return "out of view"
    again = echoed[np.abs((2 * best - echoed) * step - MAX_DELAY / 3) < 2 * MAX_DELAY / 3]
    bounce = step * _summit(matched[1], int(again[heights[again].argmax()]), width // 2) if len(again) else None
    bounce = None if bounce is None else bounce + 2 * (distance - ranges[1])
    return Echo(distance, math.asin(sine), step * _rise(heard[1] - floor[1], ranges[1] / step, width), bounce)


def _rise(channel: Array, peak: float, width: int) -> float:
    """In samples, from where the leading edge, drawn on, meets the floor."""
    top = round(peak)
    before, after = channel[top : max(top - 3 * width, 0) : -1], channel[top : top + 3 * width]

    def crossing(side: Array, share: float) -> float:
        level = share * channel.item(top)
        below = int((side < level).argmax())
        return below - (level - side.item(below)) / (side.item(below - 1) - side.item(below)) if below else math.nan

    high, low, fall = crossing(before, 0.6), crossing(before, 0.2), crossing(after, 0.2)
    is_causal = fall - (peak - top) > SKEW * (low + peak - top)
    return low + (low - high) / 2 + peak - top if is_causal and high == high else 0.0


def _summit(channel: Array, near: int, reach: int) -> float:
    """Where a parabola through the highest sample and its neighbours peaks."""
    low = min(max(near - reach, 1), len(channel) - 2)
    top = low + int(channel[low : min(low + 2 * reach + 1, len(channel) - 1)].argmax())
    before, middle, after = channel[top - 1 : top + 2].tolist()
    bend = 2 * middle - before - after
    return top + (min(max((after - before) / (2 * bend), -1.0), 1.0) if bend > 0 else 0.0)
