"""Finds walls in what a laser, an ultrasonic array or a radar in primary mode reports."""

import math
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.core.measurements import Echoes, Ramps, Scan, Wall, defect
from radar_loc.sensing.walls.laser import Line, find_lines
from radar_loc.sensing.walls.ultrasonic import UltrasonicRanger
from radar_loc.site import LASER, Site

if TYPE_CHECKING:
    from radar_loc.sensing.radar.beamformer import Beamformer

MAX_TILT = 0.2  # rad: a laser's plane, or a radar's echo, that is further from level meets the floor or the ceiling
RADAR_RANGE = (0.3, 8.0)  # m; nearer, the echo is the transmitter's own leak
RADAR_QUALITY = 0.5
MAX_AMBIGUOUS = 50  # pings in a row


class WallDetector(Notices):
    """`counts` has the number of walls found, and of readings that gave none, by reason."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = site
        self._beamformer: Beamformer | None = None
        self._rangers: dict[str, UltrasonicRanger] = defaultdict(lambda: UltrasonicRanger(site.air_temperature))
        self._ambiguous: Counter[str] = Counter()  # by sensor, since its last wall
        self.counts: Counter[str] = Counter()

    def detect(self, reading: Scan | Echoes | Ramps) -> list[Wall]:
        """Every clear wall of a scan, or the one wall of an echo. Ramps between two radios hold none."""
        if isinstance(reading, Scan):
            found = self._in_scan(reading)
        elif isinstance(reading, Echoes):
            found = self._in_echoes(reading)
        elif reading.is_primary:
            found = self._in_ramps(reading)
        else:
            return []
        if isinstance(found, str):
            self.counts[found] += 1
            return []
        self.counts["walls"] += len(found)
        return found

    def _in_scan(self, scan: Scan) -> list[Wall] | str:
        laser = self._site.laser
        if laser is None:
            return self._skip("unknown sensor", "scans", "the site has no `laser`")
        first = laser.angle_min if scan.angle_min is None else scan.angle_min
        last = laser.angle_max if scan.angle_max is None else scan.angle_max
        if first is None or last is None or not 0 < abs(last - first) < 2 * math.tau:
            return self._skip("invalid", "scans", "they need an angle_min and an angle_max, from the site's `laser`")
        from_tf = scan.mount if laser.pose == Pose() else None
        roll, pitch, _ = (from_tf or laser.pose).rpy
        up = math.cos(roll) * math.cos(pitch)
        if abs(up) < math.cos(MAX_TILT):
            return self._skip("invalid", "scans", "the laser is not level")
        angles = np.linspace(first, last, len(scan.ranges))
        angles = angles if up > 0 else -angles  # walls are stated as seen from above
        lines = find_lines(scan.ranges, angles)
        stamps = [
            scan.t + scan.time_increment * _middle_beam(line, angles) if scan.time_increment else scan.t
            for line in lines
        ]
        if from_tf:  # to all other stages, a laser with no pose in the site is at the base's origin
            lines = [line.seen_from_parent(from_tf.planar) for line in lines]
        walls = [Wall(t, LASER, *line[:4]) for t, line in zip(stamps, lines, strict=True) if line.distance > 0]
        return sorted(walls, key=lambda wall: wall.t) or "no wall"

    def _in_echoes(self, echoes: Echoes) -> list[Wall] | str:
        what, samples = f"echoes of {echoes.sensor!r}", echoes.samples
        if echoes.sensor not in self._site.wall_sensors:
            return self._skip("unknown sensor", what, "it is not among the site's `wall_sensors`")
        if samples.ndim != 2 or len(samples) != 3:
            return self._skip("invalid", what, f"they have the shape {samples.shape}; expected 3 x samples")
        if fault := defect(echoes) or (None if np.isfinite(samples).all() else "a sample is not finite"):
            return self._skip("invalid", what, fault)
        found = self._rangers[echoes.sensor].find_wall(echoes)
        self._ambiguous[echoes.sensor] = (self._ambiguous[echoes.sensor] + (found == "ambiguous")) * isinstance(
            found, str
        )
        if self._ambiguous[echoes.sensor] >= MAX_AMBIGUOUS:
            cause = f"{MAX_AMBIGUOUS} in a row hold two walls; mount the sensor above or below rails and skirting"
            self._skip("ambiguous", what, cause)
        return found if isinstance(found, str) else [Wall(echoes.t, echoes.sensor, *found)]

    def _in_ramps(self, ramps: Ramps) -> list[Wall] | str:
        """A wall is a mirror at 24 GHz, so the strongest echo comes from its nearest point."""
        if ramps.observer not in self._site.radios:
            return self._skip("unknown sensor", f"echoes of {ramps.observer!r}", "it is not among the site's `radios`")
        if self._beamformer is None:
            from radar_loc.sensing.radar.beamformer import Beamformer

            self._beamformer = Beamformer(self._site)
        echo = self._beamformer.process(ramps)
        for notice in self._beamformer.take_notices():
            self.notify(*notice)
        if echo is None or echo.range is None:
            return "no echo"
        if not RADAR_RANGE[0] < echo.range < RADAR_RANGE[1] or abs(echo.elevation or 0.0) > MAX_TILT:
            return "out of view"
        if echo.quality is not None and echo.quality < RADAR_QUALITY:
            return "ambiguous"
        return [Wall(ramps.t, ramps.observer, echo.range, echo.azimuth)]

    def _skip(self, reason: str, what: str, cause: str) -> str:
        self.notify(f"{reason} {what}", f"{what} are skipped: {cause}")
        return reason


def _middle_beam(line: Line, angles: Array) -> int:
    """The robot moves during a sweep, so each wall dates from when the beam passed its middle."""
    middle = line.angle + math.atan2((line.start + line.end) / 2, line.distance)
    return int(np.abs(wrap_all(angles - middle)).argmin())
