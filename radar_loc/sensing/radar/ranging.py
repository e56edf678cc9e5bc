"""From the samples of an up and a down ramp to a range and one complex value per channel.

The ramps are not tapered: a Hann window would cost a factor of 1.5 against the Cramer-Rao bound. The bins around each
peak are matched to the spectrum of an untapered tone instead, which interpolates without bias.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, Array
from radar_loc.site import Radar

Complex = NDArray[np.complex128]

MIN_SAMPLES = 64
MAX_SHIFT = 25e3  # Hz common to both ramps: Doppler, and what synchronisation left
FALSE_ALARM = 1e-6  # per bin, and both ramps must pass
CLIPPED_SHARE = 0.06  # of a channel's samples at its very highest value; a clean tone has one or two there

_SIDE = 16  # bins on each side of a peak, which hold 96 % of the information on its frequency
_NEAR = np.arange(-_SIDE, _SIDE + 1)
_SIGNS = (-1.0) ** _NEAR[:, None] / math.pi
_STEP = 1 / 32
_OFFSETS = np.arange(-1, 1 + _STEP, _STEP)
_HEAD = 128  # samples of each ramp that are checked for clipping
_VIEWS_ROWS = np.lib.NumpyVersion(np.__version__) >= "1.23.0"  # earlier, only a whole block could change its type


class NoSignalError(InputError):
    """The ramps hold no reply."""


class Reply:
    """The strongest reply in a pair of ramps (channel by sample). Raises `NoSignalError` if there is none.

    `values` has the amplitude and phase of each channel at the middle of the sweep, and `noise` the variance of one.
    """

    def __init__(self, radar: Radar, up: Array, down: Array) -> None:
        self._size = up.shape[1]
        bin_width = radar.sample_rate / self._size
        self.bin_length = bin_width * radar.sweep_time / radar.bandwidth * SPEED_OF_LIGHT / 2  # m of range
        with np.errstate(all="ignore"):  # single precision halves the FFT's time, and rounds at -130 dB
            spectra = [fft.rfft(ramp.astype(np.float32, copy=False)) for ramp in (up, down)]
            spectra[0][:, 0] = spectra[1][:, 0] = 0  # the converters' offsets
            self._peaks, self._bin_noise = _detect(
                spectra, self._size, radar.offset_frequency / bin_width, math.ceil(MAX_SHIFT / bin_width) + 2
            )
        head = np.concatenate([up[:, :_HEAD], down[:, :_HEAD]], axis=1)
        at_top = head == np.maximum.reduce(head, axis=1, keepdims=True)
        once = np.count_nonzero(at_top) == len(head)  # the usual case, which saves counting by channel
        self._at_top = [1 / head.shape[1]] * len(head) if once else at_top.mean(axis=1).tolist()
        centring, templates = _templates(self._size)
        near = [_bins(spectra[n], peak - _SIDE, peak + _SIDE, self._size) for n, peak in enumerate(self._peaks)]
        near_rows = np.concatenate(near, dtype=complex) * centring
        self._near = near_rows.reshape(2, len(up), -1)
        self._profiles = near_rows.dot(templates).reshape(2, len(up), -1)  # ramp, channel, offset
        self._magnitudes = np.abs(self._profiles)
        sums = np.add.reduce(self._magnitudes, axis=1)
        self._offsets = _summit(sums[0]), _summit(sums[1])
        up_at, down_at = round((self._offsets[0] + 1) / _STEP), round((self._offsets[1] + 1) / _STEP)
        self.values = _combined(self._profiles[0, :, up_at], self._profiles[1, :, down_at])
        self.noise = self._bin_noise * (2 / self._size) ** 2 / 2

    def range(self, method: str = "sumabs", weights: Complex | None = None, live: Any = slice(None)) -> float:
        """The mean range of the channels, by one of `RANGE_METHODS`. `holo` sums them coherently with `weights`."""
        if method == "holo" and weights is not None:
            matched = weights.conj()
            up, down = _summit(abs(matched.dot(self._profiles[0]))), _summit(abs(matched.dot(self._profiles[1])))
        elif method in ("mean", "single"):
            channels = self._magnitudes[:, live][:, : 1 if method == "single" else None]
            up, down = (float(np.mean([_summit(profile) for profile in ramp])) for ramp in channels)
        else:
            up, down = self._offsets
        return (self._peaks[0] + up - self._peaks[1] - down) / 2 * self.bin_length  # Doppler moves both alike

    def range_sigma(self, energy: float) -> float:
        """The Cramer-Rao bound for channels whose `values` have this sum of squares."""
        return self.bin_length / math.tau * math.sqrt(6 * self.noise / energy)

    def spread(self, tolerance: float) -> float:
        """A channel's power near the peak that one tone does not explain, beyond noise and this share of the tone's."""
        channels = len(self.values)
        tone, near = np.vdot(self.values, self.values).real / channels, np.vdot(self._near, self._near).real
        noise = 2 * self.noise * len(_NEAR) * (1 + 5 / math.sqrt(self._near.size))
        return float(near / (2 * channels) - noise - (1 + tolerance) * tone)

    def taps(self, lags: Array) -> Complex:
        """`values` at `lags` bins beyond the peak, channel by lag. A path of lag x adds sinc(lags - x) to each."""
        at = np.array([self._offsets[0] + lags, self._offsets[1] - lags])
        at += 1e-8 * (np.abs(at - at.round()) < 1e-8)
        up, down = self._near @ (_SIGNS * np.sin(math.pi * at)[:, None] / (at[:, None] - _NEAR[:, None]))  # sinc
        return _combined(up, down)

    def dead(self, directional: bool) -> NDArray[np.bool_]:
        """The channels that miss the reply. Where elements look different ways, only total silence tells."""
        if directional:
            return np.array([share == 1 for share in self._at_top])
        sizes = np.abs(self.values)
        usual = sorted(sizes.tolist())[len(sizes) // 2] ** 2
        return np.asarray(sizes <= math.sqrt(max(1e-3 * usual, min(0.1 * usual, 6 * self.noise))))

    def clipped(self) -> NDArray[np.bool_]:
        """The channels whose samples pile up at a limit."""
        return np.array([CLIPPED_SHARE < share < 1 for share in self._at_top])


def shape_fault(up: Array, down: Array) -> str | None:
    """Why these cannot be two ramps, or None."""
    if up.ndim != 2 or up.shape != down.shape or not len(up) or up.shape[1] < MIN_SAMPLES:
        return (
            f"the ramps have the shapes {up.shape} and {down.shape}; expected channels x {MIN_SAMPLES} or more samples"
        )
    return "the samples are complex; expected real ones" if "c" in (up.dtype.kind, down.dtype.kind) else None


def _detect(spectra: Any, size: int, offset: float, margin: int) -> tuple[tuple[int, int], float]:
    """The peak bins, which mirror each other about the offset frequency, and the noise power in a channel's bin."""
    first = max(int(offset) - margin, 1)
    if first >= size // 2:
        raise NoSignalError("the radar's offset_frequency is above half its sample_rate")
    median, threshold = _noise_levels(len(spectra[0]))
    power = _powers(spectra[0][:, first:])
    up = first + int(power.argmax())
    mirror = round(2 * offset - up)
    low, high = mirror - 2 * margin, mirror + 2 * margin
    low, high = max(low, 0) if mirror > 0 else low, min(high, 0) if mirror < 0 else high  # beyond zero, bins repeat
    down_power = _powers(_bins(spectra[1], low, high, size))
    down = int(down_power.argmax())
    peak, down_peak = float(power[up - first]), float(down_power[down])
    if not math.isfinite(peak + down_peak):
        raise NoSignalError("a sample is not finite, or is huge")
    some = power[:: len(power) // 256 + 1].copy()
    some.partition(len(some) // 2)
    noise = max(float(some[len(some) // 2]) / median, 1e-14 * peak)
    if not peak > threshold * noise:
        raise NoSignalError("there is no reply above the noise")
    if not down_peak > max(threshold * noise, 0.05 * peak):
        raise NoSignalError("the down ramp has no reply that matches the up ramp's; check the site's `radar`")
    return (up, low + down), noise


def _powers(bins: Any) -> Any:
    """The power in each single-precision bin, summed over the channels."""
    parts = (bins if _VIEWS_ROWS and bins.strides[1] == bins.itemsize else np.ascontiguousarray(bins)).view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts)
    return squares[::2] + squares[1::2]


def _bins(spectrum: Any, first: int, last: int, size: int) -> Any:
    """Consecutive bins of a real signal's spectrum, which may lie below zero or above the Nyquist frequency."""
    if first >= 0 and last <= size // 2:
        return spectrum[:, first : last + 1]
    folded = (np.arange(first, last + 1) + size // 2) % size - size // 2
    values = spectrum[:, np.abs(folded)]
    return np.where(folded < 0, values.conj(), values)


@lru_cache(maxsize=16)
def _noise_levels(channels: int) -> tuple[float, float]:
    """The median of unit noise power summed over the channels, and the level that it passes with `FALSE_ALARM`."""
    return float(special.gammainccinv(channels, 0.5)), float(special.gammainccinv(channels, FALSE_ALARM))


@lru_cache(maxsize=16)
def _templates(size: int) -> tuple[Complex, Complex]:
    """The factors that refer the bins to the middle of the ramp, and a unit tone's spectrum there at each offset."""
    distance = _NEAR[:, None] - _OFFSETS
    tones = np.sinc(distance) / np.sinc(distance / size)
    centring = np.exp(1j * math.pi * _NEAR * (size - 1) / size) * 2 / size
    return centring, (tones / np.linalg.norm(tones, axis=0)).astype(complex)


def _summit(profile: Array) -> float:
    """The offset at which a parabola through the three highest points peaks."""
    index = int(profile[1:-1].argmax()) + 1
    left, middle, right = profile[index - 1 : index + 2].tolist()
    bend = 2 * middle - left - right
    return (index + (min(max((right - left) / (2 * bend), -1.0), 1.0) if bend > 0 else 0.0)) * _STEP - 1


def _combined(up: Complex, down: Complex) -> Complex:
    """The mean of both ramps, once the unknown phase between them is taken out."""
    turn = complex(np.vdot(down, up))
    return (up + down * (turn / abs(turn) if turn else 1)) * 0.5
