"""Several robots of one build on one floor, which measure each other."""

from dataclasses import dataclass, replace

from radar_loc.simulation.crowd import CARRIED_AT, Body
from radar_loc.simulation.route import Route
from radar_loc.site import Site, Station

_WIDTH = 0.4  # m


@dataclass(frozen=True)
class Robot:
    """Its name is its namespace, and the id of its radio."""

    name: str
    route: Route
    hears_anchors: bool = True


def member_site(site: Site, fleet: tuple[Robot, ...], robot: Robot) -> Site:
    (radio,) = site.radios.values()
    others = {other.name: Station(radio.pose, topic=f"/{other.name}/pose") for other in fleet if other is not robot}
    return replace(site, radios={robot.name: radio}, moving_anchors=others)


def other_bodies(site: Site, fleet: tuple[Robot, ...], robot: Robot) -> tuple[Body, ...]:
    """To the simulator, another robot is a body that carries a radio."""
    (radio,) = site.radios.values()
    size = _WIDTH, _WIDTH, radio.pose.position[2] / CARRIED_AT
    return tuple(Body(other.route, size, True, other.name) for other in fleet if other is not robot)
