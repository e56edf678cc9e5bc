"""A scenario: a site, a floor, a route, and all that goes wrong. Its times count from the start of the run."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from radar_loc.core.documents import Value, read_document, suggestion
from radar_loc.core.errors import InputError
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.simulation.compass import CompassSettings
from radar_loc.simulation.crowd import Body
from radar_loc.simulation.doppler import DopplerSettings
from radar_loc.simulation.fleet import Robot, member_site, other_bodies
from radar_loc.simulation.floor import parse_floor
from radar_loc.simulation.inclinometer import TiltSettings
from radar_loc.simulation.inertial import ImuSettings
from radar_loc.simulation.keys.motion import (
    parse_fleet,
    parse_kidnapping,
    parse_objects,
    parse_people,
    parse_robot_route,
)
from radar_loc.simulation.keys.radio import parse_radio
from radar_loc.simulation.keys.sensors import (
    parse_compass,
    parse_doppler,
    parse_imu,
    parse_laser,
    parse_odometry,
    parse_tilt,
    parse_towers,
    parse_walls,
)
from radar_loc.simulation.keys.site_errors import parse_site_errors
from radar_loc.simulation.keys.values import MAX_DURATION, Reader, as_rate, list_of, within
from radar_loc.simulation.laser import LaserSettings
from radar_loc.simulation.odometry import OdometrySettings
from radar_loc.simulation.radio import Fault, RadioSettings
from radar_loc.simulation.route import Kidnapping, Route
from radar_loc.simulation.site_errors import SiteErrors
from radar_loc.simulation.space import Flight, Helix
from radar_loc.simulation.towers import TowerSettings
from radar_loc.simulation.wall_sensor import WallSettings
from radar_loc.site import Site
from radar_loc.site.file import load_site, parse_site

_FOLDER = Path(__file__).with_name("scenarios")


@dataclass(frozen=True)
class Scenario:
    site: Site
    route: Route | Flight | Helix
    duration: float
    floor: Grid | None = None
    odometry: OdometrySettings | None = field(default_factory=OdometrySettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    kidnappings: tuple[Kidnapping, ...] = ()
    truth_rate: float = 20.0
    start_time: float = 0.0  # added to every stamp
    people: tuple[Body, ...] = ()
    objects: tuple[Body, ...] = ()
    walls: WallSettings = field(default_factory=WallSettings)
    laser: LaserSettings = field(default_factory=LaserSettings)
    map_error: float = 0.0  # one sigma of how far a true wall is from the map's
    tilt: TiltSettings | None = None
    imu: ImuSettings = field(default_factory=ImuSettings)
    doppler: DopplerSettings = field(default_factory=DopplerSettings)
    towers: TowerSettings = field(default_factory=TowerSettings)
    site_errors: SiteErrors = field(default_factory=SiteErrors)
    fleet: tuple[Robot, ...] = ()
    compass: CompassSettings | None = None

    def member(self, name: str = "") -> "Scenario":
        """As one robot of its fleet lives it; by default the first."""
        names = [robot.name for robot in self.fleet]
        if name and name not in names:
            raise InputError(f"the scenario's fleet has no robot {name!r}; {suggestion(name, names)}")
        if not names:
            return self
        robot = self.fleet[names.index(name) if name else 0]
        deaf = tuple(Fault(anchor, silent=True) for anchor in self.site.anchors if not robot.hears_anchors)
        return replace(
            self,
            site=member_site(self.site, self.fleet, robot),
            route=robot.route,
            people=self.people + other_bodies(self.site, self.fleet, robot),
            radio=replace(self.radio, faults=self.radio.faults + deaf),
            fleet=(),
        )


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """Read a built-in scenario by its name, or a scenario file."""
    path = _find(str(name_or_path), Path(name_or_path))
    document = read_document(path)
    keys = _top_keys(document, [path.resolve()])
    for name in ("site", "fleet" if "fleet" in keys else "route"):
        if name not in keys:
            document.fail(f"the key {name!r} is missing")
    stated = keys.pop("site")
    site = load_site(stated.file()) if stated.is_scalar else parse_site(stated)
    readers: dict[str, Reader] = {
        "route": lambda value: parse_robot_route(value, site),
        "tilt": parse_tilt,
        "duration": lambda value: value.positive(MAX_DURATION),
        "floor": parse_floor,
        "odometry": parse_odometry,
        "radio": lambda value: parse_radio(value, site),
        "kidnappings": list_of(parse_kidnapping),
        "truth_rate": as_rate,
        "start_time": within(0, 4e9),
        "people": lambda value: parse_people(value, site),
        "objects": parse_objects,
        "walls": lambda value: parse_walls(value, site),
        "laser": lambda value: parse_laser(value, site),
        "map_error": within(0, 0.5),
        "imu": lambda value: parse_imu(value, site),
        "doppler": lambda value: parse_doppler(value, site),
        "towers": lambda value: parse_towers(value, site),
        "site_errors": lambda value: parse_site_errors(value, site),
    }
    readers |= {"fleet": lambda value: parse_fleet(value, site), "compass": parse_compass}
    content = {name: readers[name](value) for name, value in keys.items()}
    if "fleet" in content:
        content["route"], keys["route"] = content["fleet"][0].route, keys["fleet"]
    if not 0 < content.setdefault("duration", content["route"].duration) <= MAX_DURATION:
        keys["route"].fail(f"takes {content['duration']:g} s; give the scenario a `duration`")
    if content.get("kidnappings") and not isinstance(content["route"], Route):
        keys["kidnappings"].fail("need a route with `waypoints`")
    if site.map and "floor" not in content:
        content["floor"] = load_map(site.map)
    return Scenario(site, **content)


def _find(name: str, path: Path) -> Path:
    if name in built_in_scenarios():
        return _FOLDER / f"{name}.yaml"
    if not path.is_file():
        raise InputError(f"{path}: no such file or built-in scenario; {suggestion(name, built_in_scenarios())}")
    return path


def _top_keys(document: Value, seen: list[Path]) -> dict[str, Value]:
    """The document's keys, over those of the scenario that it extends."""
    keys = document.fields(("extends", *(f.name for f in fields(Scenario))))
    base = keys.pop("extends", None)
    if base is None:
        return keys
    path = _find(base.text(), base.file()).resolve()
    if path in seen:
        base.fail("the scenario extends itself")
    return _top_keys(read_document(path), [*seen, path]) | keys
