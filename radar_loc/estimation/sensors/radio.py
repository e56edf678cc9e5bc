"""The sensor model of a radio's range and angles: prediction, biases and noise."""

import math
from collections.abc import Hashable, Sequence

from radar_loc.core import dense
from radar_loc.core.geometry import norm, wrap
from radar_loc.core.links import QUANTITIES, Link, LinkGeometry
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import transposed_times
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import FLOOR, NoiseLevels
from radar_loc.site import Site
from radar_loc.site.scale import motion_scale
from radar_loc.site.tuning import Tuning

HIDDEN_RANGE = 1.5  # m: the sigma that a wall in the way adds, until its effect has been learned
FAR_ANGLE_LIMIT = 0.3  # rad: even a distorted angle tells up the corridor from down
# However quiet a radio seems, its whole error is taken to be about this large, unless the site itself claims better.
LEAST_RANGE_SIGMA = 0.1  # m, in a building
LEAST_ANGLE_SIGMA = 0.03  # rad
# A coarse angle sensor is biased far more than a radar: its offset's sigma is at least this factor on its variance.
ANGLE_BIAS, MAX_ANGLE_BIAS = 20.0, 0.2
# From so many times the anchors' extent on, all paths are nearly one, and share up to this much of their slow variance.
CLUSTER, SHARED = 1.5, 0.8


class _Channel:
    """What stays the same for one quantity of one link."""

    def __init__(self, sigma: float, offset: str, near: int, far: int, multipath: int, path: Hashable) -> None:
        self.sigma = sigma
        self.offset = offset  # the name of its calibration term
        self.near, self.far, self.multipath = near, far, multipath  # noise sources
        self.pattern = ("", "")  # the names of the terms of the robot's antenna
        self.path = path  # whose slow error it has


def far_sigma(quantity: str, sigma: float, distance: float, site: Site) -> float:
    """The noise that distance adds. Reflections merge with the direct path far off, which ruins angles, not ranges."""
    reach = site.angle_reach
    return 0.0 if quantity == "range" else min(sigma * (distance / reach) ** 3, FAR_ANGLE_LIMIT)


def with_elevation_bias(jacobian: Sequence[float], distance: float, bias: float) -> tuple[float, tuple[float, ...]]:
    """A range r reads `bias` u_z^2 too long, where u is its direction, and so u_z the sine of its elevation.

    An upright antenna is weakest along its axis, and a weak first path is timed late. Returns u_z^2, and the range's
    Jacobian with the bias's gradient, 2 `bias` u_z (e_z - u_z u) / r, added. A lever's part in that is negligible.
    """
    x, y, z, roll, pitch, yaw = jacobian
    slope = 2 * bias * z / distance
    kept = 1 - slope * z
    return z * z, (kept * x, kept * y, kept * z + slope, roll, pitch, yaw)


def with_pattern_bias(
    jacobian: Sequence[float], frame: Frame, front: float, side: float
) -> tuple[float, float, tuple[float, ...]]:
    """A range reads `front` cos(b) + `side` sin(b) too long, where b is the anchor's bearing from the base.

    That is the first harmonic of the antenna's pattern, and also what a mismeasured lever does. Returns the cosine and
    the sine, shortened by the elevation, and the range's Jacobian with the bias's derivative by the yaw added.
    """
    x, y, z, roll, pitch, yaw = jacobian
    ahead, left, _ = transposed_times(frame.rotation, -x, -y, -z)
    return ahead, left, (x, y, z, roll, pitch, yaw + front * left - side * ahead)


def screen(radio: Radio, tuning: Tuning) -> tuple[Radio, list[tuple[str, str]]]:
    """Apply the front end's own figures. Returns what is left, and each dropped quantity with the reason."""
    reasons = {}
    if radio.range is not None and radio.range <= 0:
        reasons["range"] = "not positive"
    elif radio.range_sigma is not None and radio.range_sigma > tuning.max_range_sigma:
        reasons["range"] = "range variance"
    if radio.quality is not None and radio.quality < tuning.min_quality:
        reasons["azimuth"] = reasons["elevation"] = "quality"
    if radio.power is not None and radio.power < tuning.min_power:
        reasons = dict.fromkeys(QUANTITIES, "power")
    if not reasons:
        return radio, []
    dropped = [(quantity, reason) for quantity, reason in reasons.items() if getattr(radio, quantity) is not None]
    return radio._replace(**dict.fromkeys(reasons)), dropped  # type: ignore[arg-type]


class RadioModel:
    def __init__(self, site: Site, kalman: Kalman, biases: BiasStates, noise: NoiseLevels) -> None:
        self._site, self._tuning, self._kalman, self._biases, self._noise = site, site.tuning, kalman, biases, noise
        self._multipath = site.tuning.multipath
        self._is_free = site.motion == "free"
        self._channels: dict[tuple[str, str, str], _Channel] = {}
        places = [anchor.pose.position for anchor in site.anchors.values()]
        self._is_surrounded = len(places) > 2  # with fewer anchors, the antenna's pattern cannot be told from a drift
        sides = [max(values) - min(values) for values in zip(*places, strict=True)]
        self._cluster = CLUSTER * norm(sides) if len(places) > 1 else math.inf

    def residuals(self, radio: Radio, link: Link, frame: Frame, hidden: bool = False) -> list[Residual]:
        """`hidden` says that the map has a wall in the way."""
        sight, residuals = LinkGeometry(link, frame), []
        if radio.range is not None:
            residuals.append(self._range_residual(radio, link, frame, sight, radio.range, hidden))
        if radio.azimuth is not None:
            residuals.append(
                self._angle_residual(radio, link, sight, "azimuth", radio.azimuth, radio.azimuth_sigma, hidden)
            )
        if radio.elevation is not None:
            residuals.append(
                self._angle_residual(radio, link, sight, "elevation", radio.elevation, radio.elevation_sigma, hidden)
            )
        return residuals

    def _range_residual(
        self, radio: Radio, link: Link, frame: Frame, sight: LinkGeometry, measured: float, hidden: bool
    ) -> Residual:
        """z = (1 + scale) r + offset + the anchor's offset + the antenna's bias + the path's slow error + noise."""
        biases, channel = self._biases, self.channel(radio, link, "range")
        predicted, jacobian = sight.predict("range")
        states = [
            (biases.fixed("range_offset"), 1.0),
            (biases.fixed("range_scale"), predicted),
            (biases.of_anchor(channel.offset), 1.0),
        ]
        if self._is_free:
            state = biases.fixed("range_elevation")
            steepness, jacobian = with_elevation_bias(jacobian, predicted, dense.item(self._kalman.x, state))
            states.append((state, steepness))
        elif biases.is_steered and self._is_surrounded:
            front = biases.fixed(channel.pattern[0])
            side = biases.fixed(channel.pattern[1])
            values = self._kalman.x
            ahead, left, jacobian = with_pattern_bias(
                jacobian, frame, dense.item(values, front), dense.item(values, side)
            )
            states += [(front, ahead), (side, left)]
        if self._multipath:
            slow = self._slow_sigma(channel, channel.sigma**2, 0.0)
            if sight.range > self._cluster:
                shared = SHARED * (1 - self._cluster / sight.range)
                states.append((biases.of_link(("", link.lever), channel.multipath), slow * math.sqrt(shared)))
                slow *= math.sqrt(1 - shared)
            states.append((biases.of_link(channel.path, channel.multipath), slow))
        innovation = measured - self._biased(predicted, states)
        noise = [self._part(channel.near, channel.sigma**2)]
        if radio.range_sigma:
            noise.append((UNLEARNED, radio.range_sigma**2))
        if hidden and innovation > 0:  # no detour is a short cut
            noise.append(self._part(self._noise.source("hidden_range", 0.01), HIDDEN_RANGE**2))
        tail = self._tuning.long_range_tail if innovation > 0 else math.inf
        return Residual("range", innovation, jacobian, states, noise, tail, math.inf, self._paths(states))

    def _angle_residual(
        self,
        radio: Radio,
        link: Link,
        sight: LinkGeometry,
        quantity: str,
        measured: float,
        sigma: float | None,
        hidden: bool,
    ) -> Residual:
        biases, channel = self._biases, self.channel(radio, link, quantity)
        predicted, jacobian = sight.predict(quantity)
        near, far = channel.sigma**2, far_sigma(quantity, channel.sigma, sight.range, self._site) ** 2
        states = [(biases.fixed(channel.offset) if link.on_robot else biases.of_anchor(channel.offset), 1.0)]
        if self._multipath:
            states.append((biases.of_link(channel.path, channel.multipath), self._slow_sigma(channel, near, far)))
        noise = [self._part(channel.near, near), self._part(channel.far, far)]
        if sigma:
            noise.append((UNLEARNED, sigma**2))
        if hidden:
            noise.append(self._part(self._noise.source("hidden_angle", 0.01), FAR_ANGLE_LIMIT**2))
        if radio.quality is not None:
            noise.append((UNLEARNED, near * (1 / max(radio.quality, 0.01) ** 2 - 1)))
        innovation = wrap(measured - self._biased(predicted, states))
        return Residual(quantity, innovation, jacobian, states, noise, math.inf, math.inf, self._paths(states))

    def _paths(self, states: list[tuple[int, float]]) -> list[tuple[int, float]]:
        return states[-1:] if self._multipath else []

    def _biased(self, predicted: float, states: list[tuple[int, float]]) -> float:
        for state, derivative in states:
            predicted += dense.item(self._kalman.x, state) * derivative
        return predicted

    def _part(self, source: int, nominal: float) -> tuple[int, float]:
        level = self._noise.scale[source]
        return source, nominal * level

    def channel(self, radio: Radio, link: Link, quantity: str) -> _Channel:
        key = (radio.observer, radio.target, quantity)
        channel = self._channels.get(key)
        if channel is None:
            source = quantity if quantity == "range" or link.on_robot else f"anchor_{quantity}"
            self._biases.radar = self._biases.radar or source != quantity
            sigma = self._site.sigma(quantity, radio.observer, radio.target)
            quiet = LEAST_RANGE_SIGMA * motion_scale(self._site) if quantity == "range" else LEAST_ANGLE_SIGMA
            least = min(quiet / sigma, 1.0) ** 2
            white = self._noise.source(source, FLOOR * least)
            if quantity != "range":
                self._biases.allow(f"{quantity}_offset/{radio.observer}", min(ANGLE_BIAS * sigma**2, MAX_ANGLE_BIAS))
            channel = self._channels[key] = _Channel(
                sigma,
                f"anchor_range_offset/{link.anchor}" if quantity == "range" else f"{quantity}_offset/{radio.observer}",
                white,
                UNLEARNED if quantity == "range" else self._noise.source(f"{source}_far", FLOOR * least),
                self._noise.slow_source(f"{source}_multipath", white, self._multipath**2 or 1.0, least),
                (link.anchor, link.lever) if quantity == "range" else key,  # a range is the same path both ways
            )
            own = radio.observer if link.on_robot else radio.target
            channel.pattern = f"range_front/{own}", f"range_side/{own}"
        return channel

    def _slow_sigma(self, channel: _Channel, near: float, far: float) -> float:
        """Of a link's state. Clean angles close by are no reason to trust distant ones more."""
        level = self._noise.scale[channel.multipath]
        return self._multipath * math.sqrt(near + (far / level if level < 1 else far))

    def expectation(self, radio: Radio, link: Link, quantity: str, distance: float, fresh: bool) -> tuple[float, float]:
        """The bias and the whole sigma of a quantity, for a search that has no states of its own.

        With `fresh`, the bias is the one believed at the start, and is trusted as much as the learned one.
        """

        def term(name: str) -> tuple[float, float]:
            value, sigma = self._biases.value(name)
            return self._biases.prior(name)[0] if fresh else value, sigma

        channel, scale = self.channel(radio, link, quantity), self._noise.scale
        near, far = channel.sigma**2, far_sigma(quantity, channel.sigma, distance, self._site) ** 2
        bias, sigma = term(channel.offset)
        variance = sigma**2 + near * scale[channel.near] + far * scale[channel.far]
        variance += self._slow_sigma(channel, near, far) ** 2 * scale[channel.multipath]
        if quantity == "range":
            offset, sigma = term("range_offset")
            bias, variance = bias + offset, variance + sigma**2
            range_scale, sigma = term("range_scale")
            bias, variance = bias + distance * range_scale / (1 + range_scale), variance + (sigma * distance) ** 2
        return bias, math.sqrt(variance + (getattr(radio, f"{quantity}_sigma") or 0.0) ** 2)
