"""Sets a live simulation up from node parameters, alike for the simulator's node, the launch files and `demo`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from radar_loc.core.measurements import Odometry, Truth
from radar_loc.estimation.methods.fingerprints.database import save_database
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.nodes import graph
from radar_loc.simulation.scenario import built_in_scenarios, load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site.file import load_site, save_site

DATABASE_FILE = "fingerprints.json"
_GLIMPSE = 2.0  # s of a run in which any odometry shows


def simulator_for(settings: Mapping[str, Any]) -> Simulator:
    """From `scenario`, `robot`, `seed` and `duration`, where they are given."""
    scenario, duration = load_scenario(_setting(settings, "scenario")), _setting(settings, "duration")
    names, robot = [robot.name for robot in scenario.fleet], _setting(settings, "robot")
    member = replace(scenario.member(robot), duration=duration or scenario.duration)
    return Simulator(member, _setting(settings, "seed") * max(len(names), 1) + (names.index(robot) if robot else 0))


def gives_odometry(simulator: Simulator) -> bool:
    """Its own, or through the odometer."""
    end = simulator.scenario.start_time + _GLIMPSE
    first = takewhile(lambda event: event.t < end, simulator.events(radio=False))
    return simulator.site.makes_odometry or any(isinstance(event, Odometry) for event in first)


def write_site(simulator: Simulator, settings: Mapping[str, Any], folder: Path) -> Path:
    """A site with `fingerprints` gets its database from the scenario NAME_survey, if there is one."""
    path, survey = simulator.write_site(folder), _survey_of(_setting(settings, "scenario"))
    site = load_site(path)
    if survey and site.fingerprints and not site.fingerprints.database:
        events = list(Simulator(load_scenario(survey), _setting(settings, "seed")).events())
        truth = [event for event in events if isinstance(event, Truth)]
        save_database(build_database(events, truth, site), folder / DATABASE_FILE)
        save_site(replace(site, fingerprints=replace(site.fingerprints, database=folder / DATABASE_FILE)), path)
    return path


def _survey_of(scenario: str) -> str | None:
    path = Path(scenario)
    survey = str(path.parent / f"{path.stem}_survey{path.suffix}")
    return survey if survey in built_in_scenarios() or Path(survey).is_file() else None


def _setting(settings: Mapping[str, Any], name: str) -> Any:
    return graph.checked(name, settings.get(name, graph.PARAMETERS[name].default))
