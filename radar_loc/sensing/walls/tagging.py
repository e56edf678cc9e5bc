"""The virtual tag: finds the wall in the map that a sensor has seen."""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import Wall, WallTag, defect
from radar_loc.sensing.walls.faces import Face, Faces
from radar_loc.sensing.walls.grid import UNKNOWN, Grid
from radar_loc.site import Site

FOOTPRINT = 0.2  # m of flat wall that must lie on either side of the nearest point
MAX_STRETCH = 4.0  # m of a seen wall that are matched
MAX_SIGMA, MAX_HEADING_SIGMA = 1.5, 0.35  # m across the wall and rad: a vaguer pose could be facing any wall
DEPTH = 1.0  # m: a face this near is offered however sure the pose is, so that the filter can find its own mistake
MIN_SUPPORT = 0.4  # the probability that what was seen lies on a flat face at all
CLOSE = 0.35  # m: a rival face this near widens the sigma
MAX_RIVALS = 0.1  # the probability that a face further off is meant
WARP, WARP_ANGLE = 0.1, 0.0125  # m and rad by which a laser-built map is bent, and askew of the anchors

_STEP, _TURN = 0.2, 0.08  # m and rad: looks that differ by less share their fits


class _Match(NamedTuple):
    weight: float
    support: float
    distance: float
    along: float  # from the face's point to the one nearest to the sensor
    face: Face


class WallTagger(Notices):
    """`counts` says how many walls were tagged, and how many refused for each reason."""

    def __init__(self, site: Site, grid: Grid) -> None:
        super().__init__()
        self._site, self._grid, self._faces = site, grid, Faces(grid)
        self._visible = lru_cache(maxsize=4096)(self._find_visible)
        self.counts: Counter[str] = Counter()

    def tag(self, wall: Wall, estimate: Estimate) -> WallTag | None:
        """`estimate` is the pose at about the wall's stamp. It only chooses the face: the tag holds none of it."""
        result = self._match(wall, estimate)
        self.counts[result if isinstance(result, str) else "tagged"] += 1
        return None if isinstance(result, str) else result

    def _match(self, wall: Wall, estimate: Estimate) -> WallTag | str:
        mount = self._site.wall_sensor(wall.sensor)
        if mount is None:
            self.notify(f"sensor {wall.sensor}", f"walls of {wall.sensor!r} are skipped: the site has no such sensor")
            return "unknown sensor"
        if fault := defect(wall):
            self.notify(f"invalid {wall.sensor}", f"a wall of {wall.sensor!r} is skipped: {fault}")
            return "invalid"
        yaw, (arm_x, arm_y, _), cov = estimate.rpy[2], mount.position, estimate.covariance
        x = estimate.position[0] + math.cos(yaw) * arm_x - math.sin(yaw) * arm_y
        y = estimate.position[1] + math.sin(yaw) * arm_x + math.cos(yaw) * arm_y
        normal = wrap(yaw + mount.rpy[2] + (wall.angle or 0.0))
        if estimate.status == Status.UNLOCALIZED or not math.isfinite(x + y + cov[0] + cov[1] + cov[7] + cov[35]):
            return "vague pose"
        c, s = math.cos(normal), math.sin(normal)
        across = math.sqrt(max(c * c * cov[0] + 2 * c * s * cov[1] + s * s * cov[7], 0.0))
        if across > MAX_SIGMA or cov[35] > MAX_HEADING_SIGMA**2:
            return "vague pose"
        heading = math.sqrt(max(cov[35], 0.0))
        turn = math.hypot(heading, 0.25 if wall.angle is None else self._site.sigma("wall_angle"))
        slide = math.sqrt(max(cov[0] + cov[7] - across**2, 0.0) + (wall.distance * heading) ** 2 + 0.03**2)
        if wall.start is None or wall.end is None:
            middle, half, need = 0.0, 0.5, FOOTPRINT
        else:
            middle, half = (wall.start + wall.end) / 2, min(abs(wall.end - wall.start), MAX_STRETCH) / 2
            need = 0.0
        faces = self._visible(
            round((x + c * wall.distance - s * middle) / _STEP),
            round((y + s * wall.distance + c * middle) / _STEP),
            round(normal / _TURN),
            round(wall.distance / _STEP),
            round(middle / _STEP),
            max(round((half + min(2 * slide, 2.0)) / _STEP), 2),
            math.ceil(max(3 * math.hypot(across, middle * heading), DEPTH) / (2 * _STEP)) * 2,
            math.ceil(min(3 * turn, 0.7) / _TURN + 0.5),
        )
        matches = []
        for face in faces:
            c, s = math.cos(face.normal), math.sin(face.normal)
            distance, along = c * (face.x - x) + s * (face.y - y), c * (y - face.y) - s * (x - face.x)
            skew = wrap(face.normal - normal) / math.hypot(turn, face.normal_sigma)
            if abs(skew) > 4:
                continue
            miss = (distance - wall.distance) / math.hypot(across, 2 * face.sigma, self._site.sigma("wall_distance"))
            if need:
                support = sum(_share(low + need - along, high - need - along, slide) for low, high in face.runs)
            else:
                at = along + middle
                support = sum(_share(low - at, high - at, math.hypot(slide, half / 2)) for low, high in face.runs)
            likelihood = (1 + (miss**2 + skew**2) / 8) ** -5  # heavy tails, since a pose is often too sure
            matches.append(_Match(likelihood * support, support, distance, along, face))
        tag = _choose(wall, matches, middle)
        if isinstance(tag, str) or not self._faces.laser_built:
            return tag
        return tag._replace(sigma=math.hypot(tag.sigma, WARP), normal_sigma=math.hypot(tag.normal_sigma, WARP_ANGLE))

    def _find_visible(self, *look: int) -> list[Face]:
        """The faces that a sensor could see from where each of them would put it. The look is in whole steps."""
        x, y, _, distance, middle, half, depth, _ = (value * _STEP for value in look)
        normal, grid = look[2] * _TURN, self._grid
        faces = self._faces.near(x, y, normal, half, depth, look[7] * _TURN)
        if len(faces) < 2:
            return faces
        visible = []
        margin = 2.5 * grid.resolution
        length = max(distance - _STEP / 2, 2 * margin)
        shares = np.linspace(margin / length, 1.0, min(int(1.5 * math.hypot(length, middle) / grid.resolution), 400))
        for face in faces:
            low, high = max(face.runs, key=lambda run: run[1] - run[0])
            targets = 1j * (low + (high - low) * np.array([[0.2], [0.5], [0.8]]))
            rays = (targets - complex(length, middle) * shares) * complex(math.cos(face.normal), math.sin(face.normal))
            cells = grid.occupancy(rays.real + face.x, rays.imag + face.y)
            if ((cells.max(axis=1) < 65) & (cells[:, -1] != UNKNOWN)).any():
                visible.append(face)
        return visible


def _share(low: float, high: float, sigma: float) -> float:
    """The probability that a normal error lies between two bounds."""
    return max(math.erf(high / (sigma * math.sqrt(2))) - math.erf(low / (sigma * math.sqrt(2))), 0.0) / 2


def _choose(wall: Wall, matches: list[_Match], middle: float) -> WallTag | str:
    """The likeliest face. Rivals close to it, such as a door in its frame, widen the tag's sigma."""
    if not matches:
        return "no wall"
    best, total = max(matches), sum(match.weight for match in matches)
    alike = sum(match.support for match in matches if match.weight > 0.05 * best.weight)
    if alike < MIN_SUPPORT:
        return "corner"
    face = best.face
    matches = [match for match in matches if abs(match.distance - best.distance) < CLOSE]
    if sum(match.weight for match in matches) < (1 - MAX_RIVALS) * total:
        return "ambiguous"
    doubt = math.sqrt(sum(match.weight * (match.distance - best.distance) ** 2 for match in matches) / total)
    twist = math.sqrt(sum(match.weight * wrap(match.face.normal - face.normal) ** 2 for match in matches) / total)
    x, y = face.x - math.sin(face.normal) * best.along, face.y + math.cos(face.normal) * best.along
    sigma = math.hypot(face.sigma, doubt, max(abs(best.along), abs(middle)) * face.normal_sigma)
    return WallTag(*wall[:4], x, y, wrap(face.normal), sigma, math.hypot(face.normal_sigma, twist))
