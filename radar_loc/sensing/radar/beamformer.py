"""Turns a station's raw data into a radio measurement that states its own errors."""

import math
from collections import Counter
from typing import Any

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.geometry import SPEED_OF_LIGHT, Array
from radar_loc.core.measurements import Phases, Radio, Ramps
from radar_loc.sensing.radar.calibration_file import ArrayCalibration, station_calibration
from radar_loc.sensing.radar.direction import FAR, Bearing, Complex, DirectionFinder
from radar_loc.sensing.radar.ranging import NoSignalError, Reply, shape_fault
from radar_loc.sensing.radar.raw_data import RawDataError
from radar_loc.sensing.radar.reflections import LAGS, direct_path, leading_edge
from radar_loc.site import Site

CLIPPED_QUALITY = 0.1  # factors on the quality
DEAD_QUALITY = 0.5
TRACKED_FIT = 0.9  # above any sidelobe of a sound array: a track that fits worse is searched for afresh
LEAST_NOISE = 0.005  # of a channel's power: no array is known well enough to choose between lobes more finely
NULL_POWER = 0.03  # of the median channel's power
CHANCE = 3e-4  # random phases that fit as well this often halve the quality
FOCUS_CHANCES = 20  # how many times as often they do when the distance is free too
MAX_FADE = 40  # measurements in a row: a channel that has worked and misses fewer is in a multipath null, not dead

_MAX_TRACKS = 1000


class Beamformer(Notices):
    """The front end of every station of a site. `counts` says how often each fault was seen."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = site
        self._calibrations: dict[str, tuple[ArrayCalibration, Complex]] = {}
        for name, station in {**site.anchors, **site.radios}.items():
            if calibration := station_calibration(name, station):
                inverse = np.linalg.inv(calibration.coupling).astype(complex)
                self._calibrations[name] = calibration, inverse * math.sqrt(len(inverse)) / np.linalg.norm(inverse)
        self._finders: dict[tuple[Any, ...], DirectionFinder] = {}
        self._tracks: dict[tuple[str, str], Bearing] = {}
        self._channels: tuple[Ramps, Complex] | None = None  # of the latest ramps, zero where dead
        self._missed: dict[str, Array] = {}  # by observer and channel, the replies missed in a row
        self.counts: Counter[str] = Counter()

    def process(self, raw: Ramps | Phases) -> Radio | None:
        """The measurement, or None with a notice if there is none. A wrong shape raises `InputError`."""
        station = self._site.station(raw.observer)
        if station is None:
            self._flag(raw, "unknown observer", "skipped: the observer is no anchor or radio of the site")
            return None
        data = raw.up if isinstance(raw, Ramps) else raw.phases
        if isinstance(raw, Ramps):
            fault = shape_fault(raw.up, raw.down)
        else:
            fault = None if data.ndim == 1 else f"the phases have the shape {data.shape}; expected one per element"
            if not fault and np.isnan(data[len(station.array) :]).all():  # a table as wide as the site's largest array
                data = data[: len(station.array)]
        if not fault and station.array and len(data) != len(station.array):
            fault = f"there are {len(data)} channels, but the site's array has {len(station.array)} elements"
        if fault:
            raise RawDataError(f"{type(raw).__name__.lower()} of {raw.observer!r} at t = {raw.t}: {fault}")
        if not station.array and (isinstance(raw, Phases) or len(data) > 1):
            self._flag(raw, "no array", "no direction: the site gives this observer no `array`")
        if isinstance(raw, Phases):
            return self._from_phases(raw, data) if station.array else None
        try:
            return self._from_ramps(raw, len(station.array) > 1)
        except NoSignalError as error:
            self._flag(raw, "no signal", f"skipped: {error}")
            return None

    def phases(self, ramps: Ramps) -> Phases | None:
        """The channels' phases with the coupling undone, NaN where dead or faint. None with no array or no signal."""
        if not self._channels or self._channels[0] is not ramps:
            self.process(ramps)
        if not self._channels or self._channels[0] is not ramps:
            return None
        values = self._channels[1]
        power = np.abs(values) ** 2
        return Phases(ramps.t, *ramps.ends, np.where(power > NULL_POWER * power.max(), np.angle(values), np.nan), True)

    def _from_ramps(self, raw: Ramps, has_array: bool) -> Radio:
        radar, methods = self._site.radar, self._site.beamforming
        reply = Reply(radar, raw.up, raw.down)
        finder = self._finder(raw.observer, phases=False) if has_array else None
        values = self._corrected(raw.observer, reply.values)
        patches = finder is not None and finder.boresights is not None and _one_sided(values, finder.boresights)
        dead = reply.dead(patches)
        if finder and not patches and raw.observer in self._calibrations and 0 < dead.sum() < len(dead) / 2:
            # Coupling can cancel a sound channel. It is dead only if the calibration expects a reply there.
            wave = finder.steering(finder.search(values, np.ones(len(dead)), max(reply.range(), finder.reach)))
            expected = np.abs(self._coupled(raw.observer, wave)) ** 2
            dead &= expected > NULL_POWER * np.median(expected)
        live = ~dead
        trust = self._missing_trust(raw, dead, flat=reply.dead(directional=True))
        if (clipped := reply.clipped()).any():
            self._flag_channels(raw, "clipping", clipped)
            trust *= CLIPPED_QUALITY
        values = values * live
        energy, count = float(np.vdot(values, values).real), int(np.count_nonzero(live))
        if not energy:
            raise NoSignalError("every channel is dead")
        method = methods.ranging
        share = 1 / count if method == "single" else 1.0
        range_sigma, power = reply.range_sigma(energy * share), 10 * math.log10(energy / count / 2)
        length = reply.range(method, live=live)
        if finder is None or count < 2:
            return Radio(
                raw.t, *raw.ends, length, range_sigma=range_sigma, power=power, quality=0.0 if finder else trust
            )
        distance = max(length, finder.reach)
        noise, taps, path = reply.noise, None, None
        depth = finder.reach * radar.bandwidth / SPEED_OF_LIGHT  # the array's own spread of delays, in range bins
        if methods.direction in ("leading_edge", "resolve") and depth < 0.25:
            spread = reply.spread(0.002 + depth**2)
            if spread > 0 or methods.direction == "resolve":
                taps = self._corrected(raw.observer, reply.taps(LAGS)) * live[:, None]
            if spread > 0 and taps is not None:
                values, noise = leading_edge(taps, noise, spread)
        self._channels = raw, values
        gains = np.abs(values) if patches else live.astype(float)
        bearing = self._bearing(raw, finder, values, gains, distance, patches)
        if methods.direction == "resolve" and taps is not None and not patches:
            path = direct_path(finder, taps, gains, bearing, reply.noise)
        if path:
            values, length = path.values, reply.range() + path.lag * reply.bin_length
            bearing = finder.search(values, gains, distance)
        excess = finder.excess(bearing.unit, bearing.distance)
        if not path:
            wave = np.exp(1j * finder.wavenumber * excess) * gains
            length = reply.range(method, self._coupled(raw.observer, wave) * live, live)
        # The reply goes to each element, not to the origin; the way out is the same for all.
        weights = gains * gains if method != "single" else np.arange(len(live)) == live.argmax()
        total, mean = sum(weights.tolist()), length
        for _ in range(4):  # close by, the corrected range changes the direction in turn
            length = mean - float(excess.dot(weights)) / (2 * total)
            distance = max(length, finder.reach)
            if abs(1 / distance - 1 / bearing.distance) * finder.reach < 1e-4:
                break
            bearing = finder.refine(values, gains, *bearing[:2], distance)._replace(rival=bearing.rival)
            excess = finder.excess(bearing.unit, bearing.distance)
        spare = (count - 1 - sum(finder.free)) / 2 if patches else count - 1 - sum(finder.free) / 2
        energy = float(np.vdot(values, values).real)
        radio = Radio(raw.t, *raw.ends, length, range_sigma=range_sigma, power=power)
        return _with_angles(radio, finder, bearing, energy, noise, spare, trust)

    def _from_phases(self, raw: Phases, phases: Array) -> Radio | None:
        live = np.isfinite(phases)
        count = int(live.sum())
        trust = self._missing_trust(raw, ~live)
        if count < 2:
            self._flag(raw, "no signal", "skipped: fewer than two phases were measured")
            return None
        finder, gains = self._finder(raw.observer, phases=not raw.from_ramps), live.astype(float)
        values = np.exp(1j * np.where(live, phases, 0.0)) * live
        bearing = self._bearing(raw, finder, values, gains, FAR, False)
        variance, spare = self._site.sigma("phase", raw.observer) ** 2, count - 1 - sum(finder.free)
        expected = variance * spare / count  # of 1 - fit
        if spare > 2 and 1 - bearing.fit > expected and finder.sees_curvature:
            near = finder.focus(values, gains)
            bearing = near if 1 - near.fit < (1 - bearing.fit) / 4 else bearing
        if spare > 0:
            odds = _chance(bearing.fit, count) / max(CHANCE / finder.lobes, 3 * _chance(1 - expected, count))
            trust /= 1 + (odds * (1 if bearing.distance == FAR else FOCUS_CHANCES)) ** 2
        radio = Radio(raw.t, *raw.ends)
        return _with_angles(radio, finder, bearing, count, 2 * variance, spare / 2, trust)

    def _bearing(
        self,
        raw: Ramps | Phases,
        finder: DirectionFinder,
        values: Complex,
        gains: Array,
        distance: float,
        patches: bool,
    ) -> Bearing:
        if self._site.beamforming.direction != "track":
            return finder.search(values, gains, distance, patches)
        last = self._tracks.pop((raw.observer, raw.target), None)
        bearing = last and finder.refine(values, gains, last.azimuth, last.elevation, distance)._replace(
            rival=last.rival
        )
        if not bearing or bearing.fit < TRACKED_FIT or bearing.rival > 0.8 * bearing.fit:
            bearing = finder.search(values, gains, distance, patches)
        if len(self._tracks) < _MAX_TRACKS:
            self._tracks[raw.observer, raw.target] = bearing
        return bearing

    def _finder(self, observer: str, phases: bool) -> DirectionFinder:
        """Stations with one uncalibrated design share their tables."""
        station, calibrated = self._site.station(observer), self._calibrations.get(observer)
        assert station
        key = (station.array, phases, calibrated and observer)
        if key not in self._finders:
            wavelength = self._site.radar.wavelength if phases else self._site.radar.centre_wavelength
            built, coupling = calibrated[0] if calibrated else (None, None)
            self._finders[key] = DirectionFinder(station.array, wavelength, built, coupling if phases else None)
        return self._finders[key]

    def _corrected(self, observer: str, values: Complex) -> Complex:
        return self._calibrations[observer][1] @ values if observer in self._calibrations else values

    def _coupled(self, observer: str, values: Complex) -> Complex:
        return self._calibrations[observer][0].coupling @ values if observer in self._calibrations else values

    def _missing_trust(self, raw: Ramps | Phases, missing: Any, flat: Any = False) -> float:
        """The factor on the quality for channels with no reply. Dead are those that stay so, or are `flat`."""
        before = self._missed.get(raw.observer)
        if before is None or len(before) != len(missing):
            before = np.full(len(missing), MAX_FADE, float)
        missed = self._missed[raw.observer] = (before + 1) * missing
        if not (count := int(np.count_nonzero(missing))):
            return 1.0
        if (dead := (missed > MAX_FADE) | flat).any():
            self._flag_channels(raw, "dead channel", dead)
        else:
            self.counts["faded channel"] += 1
        return DEAD_QUALITY**count

    def _flag_channels(self, raw: Ramps | Phases, fault: str, channels: Any) -> None:
        self._flag(raw, fault, f"{fault} (channel {', '.join(map(str, np.flatnonzero(channels)))}): quality lowered")

    def _flag(self, raw: Ramps | Phases, fault: str, text: str) -> None:
        self.counts[fault] += 1
        self.notify(f"{fault} {raw.observer}", f"{raw.observer!r} at t = {raw.t:.3f}: {text}")


def _with_angles(
    radio: Radio, finder: DirectionFinder, bearing: Bearing, energy: float, noise: float, spare: float, trust: float
) -> Radio:
    """`noise` is a channel's expected variance, and `spare` the complex degrees of freedom that the fit left over."""
    seen = (1 - bearing.fit) * energy / spare if spare > 0 else 0.0
    doubt = max(seen, noise, LEAST_NOISE * energy / len(finder.elements))
    certainty = math.tanh(max(bearing.fit - bearing.rival, 0.0) * energy / doubt / 2)  # twice P(right lobe), less 1
    sigmas = finder.sigmas(bearing, energy / (seen if seen > 3 * noise else noise))
    azimuth, elevation = finder.measures
    return Radio(
        radio.t,
        *radio.ends,
        radio.range,
        azimuth=bearing.azimuth if azimuth else None,
        elevation=bearing.elevation if elevation else None,
        azimuth_sigma=sigmas[0] if azimuth else None,
        elevation_sigma=sigmas[1] if elevation else None,
        range_sigma=radio.range_sigma,
        power=radio.power,
        quality=trust * certainty * bearing.fit**2,
    )


def _one_sided(values: Complex, looks: Array) -> bool:
    """Whether a ring's power gathers on one side, as it does with patches and not with omnidirectional elements."""
    power = np.abs(values) ** 2
    return bool(np.linalg.norm(power @ looks) > 0.35 * power.sum())


def _chance(fit: float, count: int) -> float:
    """The probability that random phases fit one given direction this well: a ball's share of the torus."""
    dimensions, radius = count - 1, math.sqrt(count * max(1 - fit, 1e-12))
    ball = dimensions / 2 * math.log(math.pi) - math.lgamma(dimensions / 2 + 1)
    return math.sqrt(count) * math.exp(min(ball + dimensions * math.log(radius / math.tau), 0.0))
