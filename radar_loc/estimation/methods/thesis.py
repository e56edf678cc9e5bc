"""The rules of the thesis's sections 4.5 to 4.9 and 5.3, on the same filter, for comparison."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from radar_loc.core.measurements import Radio
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.gating import Square, Verdict, squared_distance
from radar_loc.estimation.sensors.links import Link
from radar_loc.estimation.updates.context import UpdateContext
from radar_loc.estimation.updates.radio import RadioUpdate
from radar_loc.site import Site
from radar_loc.site.tuning import PRIORS

ANGLE_SWITCH = 10.0  # m
ELEVATION_SWITCH = 3.0  # m
OUTLIER_DISTANCE, OUTLIER_FACTOR = 2.0, 100.0
RECOVERY_DISTANCE, RECOVERY_FACTOR = 5.0, 1.1


def thesis_site(site: Site) -> Site:
    """The site with fixed, white noise and no calibration."""
    tuning = replace(site.tuning, multipath=0.0, angle_reach=1e6, free_angle_reach=1e6, noise_memory=0.0)
    return replace(site, tuning=tuning, calibration=dict.fromkeys(PRIORS, (0.0, 0.0)), noise_factors={})


def thesis_updates(radio: Radio, link: Link, planar: bool) -> list[Radio]:
    """On a floor, a far anchor gives its range alone, and the robot's range and azimuth are two separate updates.

    In chapter 5, each anchor's range and angles are one fix in space, at any distance.
    """
    distance = radio.range or 0.0
    if not planar:
        return [radio]
    if distance > ELEVATION_SWITCH:
        radio = radio._replace(elevation=None)
    if distance <= ANGLE_SWITCH:
        return [radio]
    ranged = radio._replace(azimuth=None, elevation=None)
    return [ranged, radio._replace(range=None)] if link.on_robot and radio.azimuth is not None else [ranged]


class ThesisGate:
    """Drops nothing: an outlier's noise is inflated, and a gross one also inflates the pose's covariance."""

    def judge(self, residuals: Sequence[Residual], covariance: Square) -> Verdict:
        distance = squared_distance(residuals, covariance)
        factor = OUTLIER_FACTOR if distance > OUTLIER_DISTANCE**2 else 1.0
        extra = [(factor - 1) * sum(variance for _, variance in residual.noise) for residual in residuals]
        inflation = RECOVERY_FACTOR if distance > RECOVERY_DISTANCE**2 else 1.0
        return Verdict(list(range(len(residuals))), extra, distance, inflation)


class ThesisRadioUpdate(RadioUpdate):
    """Fuses everything, and isolates no anchor."""

    def __init__(self, context: UpdateContext[MotionModel], split: Callable[[Radio, Link], list[Radio]]) -> None:
        super().__init__(context)
        self._split = split

    def _update_radio(self, radio: Radio, link: Link) -> None:
        context = self._context
        for part in self._split(radio, link):
            context.filter.motion.advance(part.t)
            residuals = context.radio_model.residuals(part, link, context.filter.motion.frame(part.t))
            context.health.record(link.anchor).accepted += len(context.filter.fuse(residuals).kept)
