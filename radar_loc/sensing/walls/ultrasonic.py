"""Finds a wall in the echoes of three transducers, by a Hough transform over distance and angle."""

import math

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes

MIN_DISTANCE, MAX_DISTANCE = 0.2, 3.0  # m; nearer, the transducers still ring
MAX_ANGLE = math.radians(40)
RESOLUTION = 0.07  # m: the width of an echo, at 2.4 kHz of bandwidth
THRESHOLD = 5.0  # sigmas of the noise, in all three channels
RIVAL = 0.5  # a second peak this high leaves no single wall, as at a door frame
MAX_BOW = 0.015  # m by which the middle echo may be out of line

_SINES = np.sin(np.radians(np.arange(-50, 51, 2)))  # beyond the limit, so that a wall out there is not pulled in


def find_wall(echoes: Echoes) -> tuple[float, float] | str:
    """The distance and the angle, or why there are none."""
    step = SPEED_OF_SOUND / 2 / echoes.sample_rate
    heard = echoes.samples[:, : math.ceil((MAX_DISTANCE + echoes.spacing + 2 * RESOLUTION) / step)].astype(float)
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
    peaks = peaks[(peaks >= first) & (heights[peaks] > THRESHOLD * noise)]
    if not len(peaks):
        return "no echo"
    best = int(peaks[heights[peaks].argmax()])
    if (heights[peaks[np.abs(peaks - best) > width]] > RIVAL * heights[best]).any():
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
    return distance, math.asin(sine)


def _summit(channel: Array, near: int, reach: int) -> float:
    """Where a parabola through the highest sample and its neighbours peaks."""
    low = min(max(near - reach, 1), len(channel) - 2)
    top = low + int(channel[low : min(low + 2 * reach + 1, len(channel) - 1)].argmax())
    before, middle, after = channel[top - 1 : top + 2].tolist()
    bend = 2 * middle - before - after
    return top + (min(max((after - before) / (2 * bend), -1.0), 1.0) if bend > 0 else 0.0)
