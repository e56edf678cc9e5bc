"""The radio links of a site. Their sensor models are in `core.links`, where the kinds can use them too."""

from radar_loc.core.links import QUANTITIES, Link, LinkGeometry
from radar_loc.site import Site

__all__ = ["QUANTITIES", "Link", "LinkGeometry", "find_link"]


def find_link(site: Site, observer: str, target: str) -> Link | None:
    """None unless one end is an anchor and the other is on the robot."""
    on_robot = observer in site.radios
    anchor, radio = (target, observer) if on_robot else (observer, target)
    if anchor not in site.anchors or radio not in site.radios:
        return None
    fixed, carried = site.anchors[anchor].pose, site.radios[radio].pose
    x, y, z = ((a, b, c) for a, b, c in (carried if on_robot else fixed).rotation.tolist())
    return Link(anchor, fixed.position, carried.position, on_robot, (x, y, z))
