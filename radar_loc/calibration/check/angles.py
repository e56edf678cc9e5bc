"""Sets each observer's azimuths against a path that the ranges alone have given."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radar_loc.calibration.check.mistake import Mistake
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio, Reading
from radar_loc.core.models import Frame
from radar_loc.core.rotations import to_rpy
from radar_loc.estimation.sensors.links import LinkGeometry, find_link
from radar_loc.site import Site

MIN_COUNT = 30
MIN_TURN = 0.15  # rad, and twice the noise
MAX_YAW_SIGMA, MAX_AGE = 0.2, 0.15  # rad and s, of a pose that can judge an angle
CONCENTRATED = 0.8  # the mean resultant length of errors that agree


def angle_faults(readings: Iterable[Reading], site: Site, path: Sequence[Estimate]) -> Iterator[Mistake]:
    poses = [pose for pose in path if pose.status is Status.TRACKING]
    stamps, latency = np.array([pose.t for pose in poses]), site.latency.get("radio", 0.0)
    pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)  # by observer: measured, and predicted
    for radio in readings if poses else ():
        if isinstance(radio, Radio) and radio.azimuth is not None and (link := find_link(site, *radio.ends)):
            pose = poses[min(int(stamps.searchsorted(radio.t - latency)), len(poses) - 1)]
            if abs(pose.t - radio.t + latency) < MAX_AGE and (
                not link.on_robot or pose.attitude_variances[2] < MAX_YAW_SIGMA**2
            ):
                sight = LinkGeometry(link, Frame(pose.position, Pose(rpy=pose.rpy).rotation.tolist()))
                if 1.0 < sight.flat < site.angle_reach:
                    pairs[radio.observer].append((radio.azimuth, sight.predict("azimuth")[0]))
    for name, values in pairs.items():
        measured, predicted = np.transpose(values)
        plain, mirrored = (complex(np.exp(1j * (predicted - sign * measured)).mean()) for sign in (1, -1))
        is_mirrored = abs(mirrored) > CONCENTRATED and 1 - abs(mirrored) < (1 - abs(plain)) / 3
        turn = cmath.phase(mirrored if is_mirrored else plain)
        is_turned = abs(plain) > CONCENTRATED and abs(turn) > max(MIN_TURN, 2 * site.sigma("azimuth", name))
        if len(values) >= MIN_COUNT and is_mirrored:
            text = (
                f"the azimuths of {name!r} are mirrored: they fall where the ranges show them to rise; it is mounted "
                "upside down (give it a roll of 3.1416), or its driver counts clockwise (`scale: -1` under `inputs`)"
            )
            yield Mistake("angle_sign", text, (name,), partial(_remounted, name, turn, math.pi))
        elif len(values) >= MIN_COUNT and is_turned:
            text = (
                f"the azimuths of {name!r} are turned: they are {math.degrees(-turn):+.0f}° from what the ranges show; "
                f"add {turn:.3f} to the yaw of its rpy"
            )
            yield Mistake("angle_offset", text, (name,), partial(_remounted, name, turn, 0.0))


def _remounted(name: str, turn: float, roll: float, site: Site) -> Site:
    group = "anchors" if name in site.anchors else "radios"
    station = getattr(site, group)[name]
    rpy = to_rpy((station.pose.rotation @ Pose(rpy=(roll, 0.0, turn)).rotation).tolist())
    station = replace(station, pose=station.pose._replace(rpy=tuple(round(angle, 4) + 0.0 for angle in rpy)))
    changes = {group: {**getattr(site, group), name: station}}
    return replace(site, **changes)  # type: ignore[arg-type]
