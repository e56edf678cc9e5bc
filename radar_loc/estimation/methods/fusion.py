"""One run of a Kalman method, since the clock last started: its parts, put together for a floor or for free motion."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Any, Generic, cast

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Motion
from radar_loc.estimation.filter.ekf import Filter, Model
from radar_loc.estimation.integrity.health import AnchorHealth
from radar_loc.estimation.integrity.standstill import Standstill
from radar_loc.estimation.integrity.supervisor import Supervisor
from radar_loc.estimation.integrity.unobservable import Observability, UnobservableAxes
from radar_loc.estimation.methods.composition import Method
from radar_loc.estimation.motion.free import START_SPEED, START_TURN_RATE, FreeMotion, free_filter
from radar_loc.estimation.motion.inertial import InertialMotion, inertial_filter
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import BLIND_SPEED, PlanarMotion, planar_filter
from radar_loc.estimation.search.base import Observation, Search
from radar_loc.estimation.search.floor import FloorSearch
from radar_loc.estimation.search.global_search import GlobalSearch
from radar_loc.estimation.sensors.link_registry import LinkRegistry
from radar_loc.estimation.sensors.radio import RadioModel
from radar_loc.estimation.sensors.tilt import tilt_sines
from radar_loc.estimation.updates.context import Handlers, Update, UpdateContext
from radar_loc.estimation.updates.inertial import GyroUpdate, InertialUpdate
from radar_loc.estimation.updates.tilt import TiltUpdate
from radar_loc.estimation.updates.wall import WallUpdate
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site
from radar_loc.site.scale import motion_scale
from radar_loc.site.tuning import FREE_PRIORS


class BaseFusion(ABC, Generic[Model]):
    """`handlers` takes each kind of measurement to its update."""

    UNSEEN_SPEED: float  # m/s that a search allows for where there is no odometry

    def __init__(self, site: Site, method: Method, links: LinkRegistry, rejections: deque[Rejection], notices: Notices):
        self._site, self.odometry = site, OdometryBuffer()
        self.filter = ekf = self._make_filter(method)
        self.observability = self._make_observability(notices)
        self.health = AnchorHealth(notices, site.tuning.isolation_share)
        model = RadioModel(site, ekf.kalman, ekf.biases, ekf.noise)
        search = GlobalSearch(model, self.odometry, self._make_search, self.UNSEEN_SPEED, motion_scale(site))
        self.supervisor = Supervisor(site, ekf, search, self.health, notices, method.recovers)
        context = UpdateContext(
            site, ekf, model, links, search, self.health, self.supervisor, self.observability, rejections, notices
        )
        self._updates = [*method.updates[site.motion](context), *self._make_updates(context)]
        self.handlers: Handlers = {kind: call for update in self._updates for kind, call in update.handlers.items()}
        self._flushes = [update.flush for update in self._updates if type(update).flush is not Update.flush]

    @abstractmethod
    def _make_filter(self, method: Method) -> Filter[Model]: ...

    @abstractmethod
    def _make_observability(self, notices: Notices) -> Observability: ...

    @abstractmethod
    def _make_search(self, observations: list[Observation], t: float) -> Search: ...

    @abstractmethod
    def _make_updates(self, context: UpdateContext[Model]) -> list[Update]:
        """Those that every method has with this motion."""

    def set_map(self, grid: Grid | None) -> None:
        self.supervisor.grid = grid
        for update in self._updates:
            update.set_map(grid)

    def flush(self) -> None:
        """Fuse what the updates hold back."""
        for flush in self._flushes:
            flush()

    def settle(self, t: float) -> None:
        """Call once no more measurements of this stamp can come."""
        self.flush()
        self.filter.adapt_noise(t)
        self.supervisor.check(t)

    def add_odometry(self, motion: Motion) -> bool:
        """Returns whether the filter now has more odometry to follow, by `catch_up`."""
        return False

    def catch_up(self) -> None:
        """Follow the odometry through a time without measurements."""

    def carry(self, t: float, newest: OdometryBuffer, given: tuple[Sequence[float], Array] | None) -> Estimate | None:
        """The pose at `t`, by odometry that is ahead of the delay window; from a `given` pose, if there is one."""
        return None

    def finish(self, estimate: Estimate) -> Estimate:
        """The filter's estimate as the user gets it."""
        return estimate

    def rates(self) -> tuple[Array, Array] | None:
        return None

    @property
    def imu_fault(self) -> str:
        """The evidence, if the filter has found the IMU at odds with the radios."""
        return ""

    def summary(self) -> dict[str, Any]:
        return {key: value for update in self._updates for key, value in update.summary().items()}


class PlanarFusion(BaseFusion[PlanarMotion]):
    UNSEEN_SPEED = BLIND_SPEED

    def _make_filter(self, method: Method) -> Filter[PlanarMotion]:
        ekf = planar_filter(self._site, self.odometry, method.gate(self._site))
        ekf.biases.assume(FREE_PRIORS)  # until there is odometry
        return ekf

    def _make_observability(self, notices: Notices) -> Observability:
        return Observability()

    def _make_search(self, observations: list[Observation], t: float) -> Search:
        return FloorSearch(observations, self.filter.motion.height)

    def _make_updates(self, context: UpdateContext[PlanarMotion]) -> list[Update]:
        return [WallUpdate(context), GyroUpdate(context)]

    def add_odometry(self, motion: Motion) -> bool:
        if self.odometry.end == -math.inf:
            self.filter.biases.assume({})
            self.filter.biases.is_steered = True
        guessed = self.odometry.add(motion)
        if self.supervisor.status is Status.UNLOCALIZED:
            return False
        self.filter.motion.on_odometry(guessed)
        return True

    def catch_up(self) -> None:
        self.filter.motion.catch_up()

    def carry(self, t: float, newest: OdometryBuffer, given: tuple[Sequence[float], Array] | None) -> Estimate | None:
        if given:
            self.filter.motion.place(t, *given)
        return self.filter.motion.estimate(t, Status.TRACKING if given else self.supervisor.status, newest)


class FreeFusion(BaseFusion[FreeMotion]):
    UNSEEN_SPEED = START_SPEED
    observability: UnobservableAxes

    def _make_filter(self, method: Method) -> Filter[FreeMotion]:
        return free_filter(self._site, method.gate(self._site))

    def _make_observability(self, notices: Notices) -> Observability:
        return UnobservableAxes(self._site, notices)

    def _make_search(self, observations: list[Observation], t: float) -> Search:
        from radar_loc.estimation.search.space import SpaceSearch  # which imports SciPy

        tilt = self._tilt.latest
        sigma = math.hypot(self._site.sigma("tilt"), 0.02, START_TURN_RATE * (t - tilt.t)) if tilt else 0.0
        return SpaceSearch(observations, tilt_sines(tilt, sigma) if tilt else [], self.observability.mirror)

    def _make_updates(self, context: UpdateContext[FreeMotion]) -> list[Update]:
        self._standstill = Standstill()
        self._tilt = TiltUpdate(context, self._standstill)
        return [self._tilt]

    def set_map(self, grid: Grid | None) -> None:
        """A floor's map says nothing of a free body."""

    def settle(self, t: float) -> None:
        super().settle(t)
        self._choose_side()

    def _choose_side(self) -> None:
        self.observability.keep_side(self.filter.motion, self.filter.kalman)

    def finish(self, estimate: Estimate) -> Estimate:
        held = self._standstill.hold(estimate, self.filter.motion.velocity, bool(self.observability.unknown))
        return self.observability.widen(held)

    def rates(self) -> tuple[Array, Array] | None:
        return self.filter.motion.rates()


class InertialFusion(FreeFusion):
    def _make_filter(self, method: Method) -> Filter[FreeMotion]:
        return inertial_filter(self._site, method.gate(self._site))

    def _make_updates(self, context: UpdateContext[FreeMotion]) -> list[Update]:
        self._inertial = InertialUpdate(cast("UpdateContext[InertialMotion]", context))
        return [*super()._make_updates(context), self._inertial]

    def _choose_side(self) -> None:
        if self.observability.side:
            self.observability.follow_side(self.filter.kalman)
        else:
            super()._choose_side()

    @property
    def imu_fault(self) -> str:
        return self._inertial.fault


FUSIONS: dict[str, type[BaseFusion[Any]]] = {"planar": PlanarFusion, "free": FreeFusion}
