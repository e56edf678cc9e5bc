"""The drivers, by the name that users give."""

from radar_loc.drivers.base import Driver
from radar_loc.drivers.dwm1001 import Dwm1001
from radar_loc.drivers.linktrack import LinkTrack

DRIVERS: dict[str, type[Driver]] = {
    "linktrack": LinkTrack,
    "dwm1001": Dwm1001,
}
