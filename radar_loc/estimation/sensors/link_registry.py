"""Matches the ids in measurements with the site."""

from collections import Counter

from radar_loc.core.errors import Notices
from radar_loc.estimation.sensors.links import Link, find_link
from radar_loc.site import Site

MAX_UNKNOWN_IDS = 1000


class LinkRegistry:
    def __init__(self, site: Site, notices: Notices) -> None:
        self._site, self._notices = site, notices
        self._links: dict[tuple[str, str], Link] = {}
        self.unknown: Counter[str] = Counter()

    def set_site(self, site: Site) -> None:
        """The anchors have moved."""
        self._site, self._links = site, {}

    def link(self, observer: str, target: str) -> Link | None:
        """None unless the two are a surveyed anchor and one of the robot's radios."""
        link, site = self._links.get((observer, target)), self._site
        if link:
            return link
        for name in (observer, target):
            if not site.station(name) and name not in site.beacons:
                self.count_unknown(name)
        link = find_link(site, observer, target)
        if link and not site.anchors[link.anchor].surveyed:
            self._notices.notify(f"unsurveyed {link.anchor}", f"anchor {link.anchor!r} is not surveyed, so is not used")
            return None
        if link:
            self._links[observer, target] = link
        return link

    def count_unknown(self, name: str) -> None:
        if name in self.unknown or len(self.unknown) < MAX_UNKNOWN_IDS:
            self.unknown[name] += 1
        self._notices.notify("unknown id", f"the id {name!r} is not in the site; its measurements are skipped")
