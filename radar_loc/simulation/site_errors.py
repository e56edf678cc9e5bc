"""How the site file and the map that a user has differ from the true ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from radar_loc.core.geometry import Pose, Pose2, Vector
from radar_loc.sensing.walls.grid import Grid
from radar_loc.simulation.sampling import stream
from radar_loc.site import Site


@dataclass(frozen=True)
class SiteErrors:
    """The first six are one sigma, on each axis, of errors that the seed draws. The others are mistakes."""

    survey: float = 0.0  # of the anchors
    survey_angle: float = 0.0
    mount: float = 0.0  # of the robot's radios, wall sensors and laser
    mount_angle: float = 0.0
    map_shift: float = 0.0  # of the whole map against the anchors
    map_turn: float = 0.0  # about its centre
    misplaced: Mapping[str, Vector] = field(default_factory=dict)  # by anchor, its stated minus its true position
    swapped: tuple[str, ...] = ()  # two anchors, each of which is stated at the other's place
    floor_height: float = 0.0  # added to every anchor's height, as when they count from a lower floor
    zero_heights: bool = False  # of anchors and radios

    def stated_site(self, site: Site, seed: int) -> Site:
        def drawn(name: str, pose: Pose, sigma: float, angle_sigma: float) -> Pose:
            if not (sigma or angle_sigma):
                return pose
            errors = stream(seed, "site", name).normal(size=(2, 3)) * [[sigma], [angle_sigma]]
            (x, y, z), (roll, pitch, yaw) = (np.array(pose) + errors).round(6).tolist()
            return Pose((x, y, z), (roll, pitch, yaw))

        def mounted(name: str, pose: Pose) -> Pose:
            return drawn(name, pose, self.mount, self.mount_angle)

        def shifted(pose: Pose, by: Vector = (0.0, 0.0, 0.0), up: float = 0.0) -> Pose:
            x, y, z = (value + shift for value, shift in zip(pose.position, by, strict=True))
            return Pose((x, y, 0.0 if self.zero_heights else z + up), pose.rpy)

        twins = dict(zip(self.swapped, self.swapped[::-1], strict=True))
        anchors = {}
        for name, anchor in site.anchors.items():
            pose = drawn(name, site.anchors[twins.get(name, name)].pose, self.survey, self.survey_angle)
            anchors[name] = replace(anchor, pose=shifted(pose, self.misplaced.get(name, (0, 0, 0)), self.floor_height))
        return replace(
            site,
            anchors=anchors,
            radios={
                name: replace(radio, pose=shifted(mounted(name, radio.pose))) for name, radio in site.radios.items()
            },
            wall_sensors={name: mounted(name, pose) for name, pose in site.wall_sensors.items()},
            laser=site.laser and replace(site.laser, pose=mounted("laser", site.laser.pose)),
        )

    def stated_map(self, grid: Grid, seed: int) -> Grid:
        if not (self.map_shift or self.map_turn):
            return grid
        error = stream(seed, "site", "map").normal(size=3) * (self.map_shift, self.map_shift, self.map_turn)
        half = Pose2(*(size * grid.resolution / 2 for size in grid.cells.shape[::-1]))
        return replace(grid, origin=grid.origin.compose(half).compose(Pose2(*error.tolist())).compose(half.inverse()))
