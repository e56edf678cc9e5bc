"""Released classes, functions and constants that have no equal today, on top of what took their place."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from radar_loc.core import measurements as m
from radar_loc.core.errors import InputError, Notices
from radar_loc.core.estimate import Estimate, Rejection
from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.estimation.filter.gating import Gate
from radar_loc.estimation.methods.composition import METHODS
from radar_loc.estimation.methods.fusion import FUSIONS
from radar_loc.estimation.motion.free import free_filter
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import planar_filter
from radar_loc.estimation.sensors.link_registry import LinkRegistry
from radar_loc.kinds.table import KINDS
from radar_loc.sensing.radar.ranging import Complex, Reply, shape_fault
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Radar, Site

# Of rules that the filter does without.
FIRST_STUDY = 2000.0
STUDY_RATE = 6.0
PROBATION = 6
PROBATION_SIGMAS = 1.2


class ReleasedFilter(Filter[MotionModel]):
    """Chooses its motion model by the site."""

    def __init__(self, site: Site, track: OdometryBuffer, gate: Gate) -> None:
        vars(self).update(vars(free_filter(site, gate) if site.motion == "free" else planar_filter(site, track, gate)))
        self.blind_spots = None


class Fusion:
    _METHOD = "ekf"

    def __init__(self, site: Site, thesis: bool, roster: LinkRegistry, rejections: deque[Rejection], notices: Notices):
        method = METHODS["thesis" if thesis else self._METHOD]
        self._fusion = fusion = FUSIONS[site.motion](site, method, roster, rejections, notices)
        self.track, self.filter, self.health = fusion.odometry, fusion.filter, fusion.health
        self.supervisor, self.handlers = fusion.supervisor, fusion.handlers
        self.blind_spots = fusion.observability if site.motion == "free" else None

    @property
    def wall_counts(self) -> dict[str, int]:
        return self._fusion.summary().get("walls", {"accepted": 0, "rejected": 0})

    def set_map(self, grid: Grid | None) -> None:
        self._fusion.set_map(grid)

    def finish(self, estimate: Estimate) -> Estimate:
        return self._fusion.finish(estimate)


class PhaseFusion(Fusion):
    _METHOD = "phase"

    @property
    def counts(self) -> dict[str, int]:
        return self._fusion.summary().get("phase", {})

    def flush(self) -> None:
        self._fusion.flush()


def channel_values(radar: Radar, up: Array, down: Array) -> tuple[float, Complex]:
    """The mean range, and per channel a value whose angle is 2 pi distance / `radar.centre_wavelength` + a constant."""
    if fault := shape_fault(up, down):
        raise InputError(fault)
    reply = Reply(radar, up, down)
    return reply.range(), reply.values


class BagStream(NamedTuple):
    name: str
    types: tuple[str, ...]
    convert: Callable[[Any], Any]


BAG_STREAMS = {kind.type: BagStream(kind.stream, kind.message.types, kind.message.decode) for kind in KINDS.values()}
RADIO_TYPE, RAMPS_TYPE, PHASES_TYPE, WALL_TYPE, ECHOES_TYPE, TILT_TYPE, DOPPLER_TYPE, TWO_WAY_TYPE, TOWER_PHASE_TYPE = (
    KINDS[kind].message.types[0]
    for kind in (m.Radio, m.Ramps, m.Phases, m.Wall, m.Echoes, m.Tilt, m.Doppler, m.TwoWay, m.TowerPhase)
)
