"""The bias states: calibration terms, and each link's slowly varying error."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from radar_loc.core import dense
from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.site.tuning import ARBITRARY_ANGLES, PRIORS, Tuning

WANDER_TIME = 3600.0  # s: calibration is not for ever, as tyres wear and radios warm up
WANDER = 2.0  # the variance of a detour, over the square of its present length
# Terms that are small on most robots and large on a few, and how many times their prior's sigma may grow.
HEAVY_TAILED = {"range_front": 30.0, "range_side": 30.0, "distance_scale": 2.0, "turn_scale": 2.0}
IMPLAUSIBLE = 3.0  # sigmas of a prior
TAIL = 1.0  # degrees of freedom of those priors
TRUE_SCALE = 0.001  # the sigma of a range scale that is as good as right
UNKNOWN_ANGLE = math.pi / math.sqrt(3)  # the sigma of an angle that could be anything
MIN_SIGMA = 0.1  # of a term's usual prior, for a value that is handed on
CAPACITY = 40  # states of single links and anchors; the longest unused one makes room, so site size costs nothing


class RadioPath:
    """What is known of the way that one link's signal takes. `filter.weighing` keeps it up."""

    def __init__(self, source: int) -> None:
        self.source = source  # of its slow error
        self.t = -math.inf  # of its last reading
        self.renewal = 1.0  # the chance that its error was drawn anew before that
        self.surprise = 0.0  # the innovation of that reading
        self.pending = 0.0  # the probability that it was a jump, if that has not been acted on
        self.error = 0.0  # in the unit of the reading
        self.square = 0.0  # of the error, in sigmas of a clear path
        self.clear = 1.0  # probabilities
        self.blocked = 0.0


class _Slot:
    def __init__(self, state: int, age: float) -> None:
        self.state = state
        self.age = age  # in correlation lengths, when it was last decayed


class BiasStates:
    """Hands out states on first use, and lets them decay as the robot moves on."""

    def __init__(
        self,
        kalman: Kalman,
        noise: NoiseLevels,
        tuning: Tuning,
        known: Mapping[str, tuple[float, float]],
        scales: Mapping[str, float] | None = None,
    ) -> None:
        """`scales` are factors on the usual priors."""
        self._scales = scales or {}
        self._kalman, self._noise, self._tuning = kalman, noise, tuning
        self._priors = dict(known)
        self.stated = set(known)  # the terms that are not to be changed
        self._assumed: Mapping[str, float] = {}
        self._resting: dict[str, tuple[float, float]] = {}  # terms that gave up their state
        self.radar = False  # whether anchors have measured angles, as radars do
        self.is_steered = False  # whether odometry has come, by which the heading shows
        self._fixed: dict[str, int] = {}
        self._slots: dict[Hashable, _Slot] = {}  # the most recently used last
        self._paths: dict[int, RadioPath] = {}  # by state
        self._loosened: dict[str, float] = {}  # the variances of priors that have been widened
        self._age = 0.0  # in correlation lengths
        self._unwandered = 0.0  # s
        self._unloosened = 0.0  # s

    def prior(self, name: str) -> tuple[float, float]:
        """The value and the sigma that a term starts with. An entry for the bare term covers every radio."""
        term = name.partition("/")[0]
        return (
            self._priors.get(name)
            or self._priors.get(term)
            or (0.0, UNKNOWN_ANGLE if term in ARBITRARY_ANGLES else self._usual_sigma(term))
        )

    def _usual_sigma(self, term: str) -> float:
        return self._assumed.get(term, PRIORS[term]) * self._scales.get(term, 1.0)

    def assume(self, sigmas: Mapping[str, float]) -> None:
        """Other sigmas than the usual, for terms that the site does not give. Terms that this changes start anew."""
        changed = {*self._assumed, *sigmas} - self._priors.keys()
        self._assumed = sigmas
        self.reopen(tuple(changed))

    def allow(self, name: str, sigma: float) -> None:
        """At least this sigma, for a term that has no state yet and that the site does not give."""
        term = name.partition("/")[0]
        if not self.stated.intersection((name, term)) and self.prior(name)[1] < sigma:
            self._priors[name] = 0.0, sigma

    def fixed(self, name: str) -> int:
        """The state of a term that is kept for good."""
        if name not in self._fixed:
            self._fixed[name] = self._kalman.add_state()
            self._start(self._fixed[name], name)
        return self._fixed[name]

    def of_anchor(self, name: str) -> int:
        """The state of an anchor's term. While it has none, its value and sigma are remembered."""
        slot = self._slots.pop(name, None)
        if slot is None:
            slot = self._free_slot()
            self._start(slot.state, name)
        self._slots[name] = slot
        return slot.state

    def of_link(self, link: Hashable, source: int) -> int:
        """The state of a link's error, in units of its nominal size.

        It is a Gauss-Markov process, b' = k b + w, with var w = (1 - k^2) s^2. On a clear path s is the usual size.
        On any other it is the size of b itself: a long detour changes by more than a short one.
        """
        slot = self._slots.pop(link, None)
        if slot is None:
            slot = self._free_slot()
            self._start_path(slot.state, source)
        elif self._age - slot.age > 0.02:
            keep = math.exp(slot.age - self._age)
            slot.age = self._age
            error = dense.item(self._kalman.x, slot.state)
            detour = WANDER * (1 - self.path(slot.state).clear) * error * error
            self._kalman.decay(slot.state, keep, (1 - keep * keep) * self._noise.scale[source], source)
            if detour > 0.01 * self._noise.scale[source]:
                self._kalman.decay(slot.state, 1.0, (1 - keep * keep) * detour)
        self._slots[link] = slot
        return slot.state

    def path(self, state: int) -> RadioPath:
        return self._paths[state]

    def paths(self) -> Iterable[RadioPath]:
        return self._paths.values()

    def restart_paths(self) -> None:
        """For a new pose: what looked like the paths' errors was that of the old one."""
        for state, path in list(self._paths.items()):
            self._start_path(state, path.source)

    def restart_path(self, state: int) -> None:
        """It has cleared."""
        old = self._paths[state]
        self._start_path(state, old.source)
        self._paths[state].t = old.t

    def _start_path(self, state: int, source: int) -> None:
        self._paths[state] = RadioPath(source)
        self._kalman.decay(state, 0.0, self._noise.scale[source], source)

    def advance(self, dt: float, distance: float) -> None:
        """Time has passed, and the robot has moved."""
        self._age += distance / self._tuning.multipath_length + dt / self._tuning.multipath_time
        self._unwandered += dt
        self._unloosened += dt
        if self._unloosened > 1:
            self._unloosened = 0.0
            for name, state in self._fixed.items():
                term = name.partition("/")[0]
                if term in HEAVY_TAILED and self.stated.isdisjoint((name, term)):
                    self._loosen(name, state, HEAVY_TAILED[term])
        if self._unwandered > 10:
            keep = math.exp(-self._unwandered / WANDER_TIME / 10)
            self._unwandered = 0.0
            for name, state in self._named().items():
                value, sigma = self.prior(name)
                if sigma == UNKNOWN_ANGLE:  # it drifts as little as a known one, and from where it was found
                    value, sigma = self._kalman.x.item(state), PRIORS[name]
                self._kalman.decay(state, keep, (1 - keep * keep) * sigma**2, UNLEARNED, value)

    def _loosen(self, name: str, state: int, most: float) -> None:
        """Make a term's prior a Student's t: widen it as far as the term has proved large.

        Its variance becomes (n s^2 + E[term^2]) / (n + 1), as in iteratively reweighted least squares. A prior is a
        measurement of its mean, so the difference in precision is taken back by one with a negative variance.
        """
        mean, sigma = self.prior(name)
        value, doubt = self._read(state)
        old = self._loosened.get(name, sigma**2)
        new = min((TAIL * sigma**2 + (value - mean) ** 2 + doubt**2) / (TAIL + 1), (most * sigma) ** 2)
        if new < 1.1 * old or doubt**2 > old:
            return
        self._loosened[name] = new
        kalman = self._kalman
        jacobian = np.eye(1, len(kalman.x), state)
        precision = np.array([[1 / (doubt**2 + 1 / (1 / new - 1 / old))]])
        kalman.correct(jacobian, jacobian @ kalman.P, precision, np.array([mean - value]), [()])

    def average_over_scale(
        self, pose: Sequence[float], covariance: Array, cross: Array
    ) -> tuple[Sequence[float], Array]:
        """An output, averaged over whether a radar's ranges have a scale error at all.

        A radar times its sweep by a crystal and should have next to none, but the state allows for percents.
        Conditioning it on none gives that case exactly, and how much this surprises it gives the odds.
        """
        state = self._fixed.get("range_scale")
        if state is None or not self.radar or "range_scale" in self._priors or self._assumed:
            return pose, covariance
        value, variance = self._kalman.x.item(state), self._kalman.P.item(state, state) + TRUE_SCALE**2
        odds = PRIORS["range_scale"] / math.sqrt(variance) * math.exp(-value * value / (2 * variance))
        if odds < 1e-3:
            return pose, covariance
        share, gain = odds / (1 + odds), cross[:, state] / variance
        widening = share * ((1 - share) * value * value - variance)
        return (pose - gain * (share * value)).tolist(), covariance + gain[:, None] * (gain * widening)

    def offset_alone(self) -> float | None:
        """The ranges' offset given that their scale is right, as most radios' is. None if the data speaks against that.

        Among anchors at like distances the two terms are hard to tell apart, which matters only much nearer.
        """
        scale, offset = self._fixed.get("range_scale"), self._fixed.get("range_offset")
        if scale is None or offset is None or "range_scale" in self.stated:
            return None
        x, covariance = self._kalman.x.item, self._kalman.P.item
        variance = covariance(scale, scale) + TRUE_SCALE**2
        return x(offset) - covariance(offset, scale) / variance * x(scale) if x(scale) ** 2 < 9 * variance else None

    def reopen(self, prefixes: tuple[str, ...]) -> None:
        """Unlearn the terms whose names start so."""
        self._resting = {name: entry for name, entry in self._resting.items() if not name.startswith(prefixes)}
        for name, state in self._named().items():
            if name.startswith(prefixes):
                self._start(state, name)

    def reopen_implausible(self) -> None:
        """For a pose that proved wrong: unlearn the terms that were bent far from their priors to make it fit."""
        for name, state in self._named().items():
            mean, sigma = self.prior(name)
            if abs(self._read(state)[0] - mean) > IMPLAUSIBLE * math.sqrt(self._loosened.get(name, sigma**2)):
                self._start(state, name)

    def forget(self, name: str) -> None:
        """Start a fixed term as if neither the data nor the site had said anything of it."""
        self._priors.pop(name, None)
        self._start(self.fixed(name), name)

    def value(self, name: str) -> tuple[float, float]:
        """A term's present value and sigma."""
        state = self._named().get(name)
        return self._resting.get(name) or self.prior(name) if state is None else self._read(state)

    def values(self) -> dict[str, tuple[float, float]]:
        """Every term that is being estimated, or has been."""
        values = self._resting | {name: self._read(state) for name, state in self._named().items()}
        return {name: entry for name, entry in values.items() if any(entry)}

    def as_priors(self) -> dict[str, tuple[float, float]]:
        """`values`, loosened for another run to start from: its calibration is never quite the same."""
        return {
            name: (value, min(max(2 * sigma, MIN_SIGMA * PRIORS[name.partition("/")[0]]), self.prior(name)[1]))
            for name, (value, sigma) in self.values().items()
        }

    def _named(self) -> dict[str, int]:
        return self._fixed | {name: slot.state for name, slot in self._slots.items() if isinstance(name, str)}

    def _read(self, state: int) -> tuple[float, float]:
        return dense.item(self._kalman.x, state), math.sqrt(max(dense.entry(self._kalman.P, state, state), 0.0))

    def _start(self, state: int, name: str) -> None:
        self._loosened.pop(name, None)
        value, sigma = self._resting.pop(name, self.prior(name))
        self._kalman.decay(state, 0.0, sigma**2, UNLEARNED, value)

    def _free_slot(self) -> _Slot:
        if len(self._slots) < CAPACITY:
            return _Slot(self._kalman.add_state(), self._age)
        key = next(iter(self._slots))
        state = self._slots.pop(key).state
        self._paths.pop(state, None)
        if isinstance(key, str):
            self._resting[key] = self._read(state)
        return _Slot(state, self._age)
