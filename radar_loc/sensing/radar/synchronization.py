"""The responder's side of an exchange: it locks its clock to the observer's pair of ramps (thesis, chapter 2).

Being early shifts the up and the down ramp's beat frequency apart, and being detuned shifts them together.
"""

from typing import NamedTuple

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.site import Radar

FIRST_PEAK = 0.5  # the earliest peak that reaches this share of the highest is the direct path's
_PADDING = 8


class ClockError(NamedTuple):
    """Of the responder, against the ramps as they arrive."""

    time: float  # s by which its ramp is early
    frequency: float  # Hz by which it is high

    def beats(self, radar: Radar, step: float = 0.0) -> Array:
        """What it adds to the up and the down beat, and so what a synthesizer with that `step` must take off."""
        beats = self.frequency + np.array([1.0, -1.0]) * radar.bandwidth / radar.sweep_time * self.time
        return np.round(beats / step) * step if step else beats


def clock_error(radar: Radar, up: float, down: float) -> ClockError:
    """From the two beat frequencies, less the radar's `offset_frequency`."""
    return ClockError((up - down) / 2 * radar.sweep_time / radar.bandwidth, (up + down) / 2)


def first_peak(magnitudes: Array) -> float:
    """Its index, between the samples by a parabola. Later paths must lie toward the end."""
    inner = magnitudes[1:-1]
    best = 1 + int(np.argmax((inner >= FIRST_PEAK * magnitudes.max()) & (inner > magnitudes[2:])))
    before, top, after = magnitudes[best - 1 : best + 2].tolist()
    bend = before - 2 * top + after
    return best + ((before - after) / (2 * bend) if bend else 0.0)


def estimate_clock_error(radar: Radar, up: Array, down: Array) -> ClockError:
    """From the real samples of both ramps, channel by sample."""
    if np.shape(up) != np.shape(down) or np.ndim(up) != 2 or up.shape[1] < 16 or not np.isfinite([up, down]).all():
        raise InputError(
            f"the ramps must be finite, alike and channel by sample, not {np.shape(up)} and {np.shape(down)}"
        )
    count = up.shape[1]
    rising, falling = (
        np.abs(np.fft.rfft((ramp - ramp.mean(axis=1, keepdims=True)) * np.hanning(count), _PADDING * count)).sum(axis=0)
        for ramp in (up, down)
    )
    peaks = np.array([first_peak(rising), len(falling) - 1 - first_peak(falling[::-1])])
    return clock_error(radar, *(peaks * radar.sample_rate / (_PADDING * count) - radar.offset_frequency).tolist())
