"""The scenarios `towers` and `towers_survey`, with any number of towers and fingerprints."""

from dataclasses import replace

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.simulation.scenario import Scenario, load_scenario
from radar_loc.simulation.survey import survey_route
from radar_loc.site import Station

_SIDE = 100.0  # m
_SURVEYED = (1.0, 1.0, 99.0, 99.0)


def tower_scenarios(towers: int = 5, fingerprints: int = 30) -> tuple[Scenario, Scenario]:
    """The walk and its survey. The defaults give the built-in pair, and larger numbers add to its places."""
    if towers < 1 or fingerprints < 1:
        raise InputError(f"tower_scenarios: needs a tower and a fingerprint, not {towers} and {fingerprints}")
    walk, survey = load_scenario("towers"), load_scenario("towers_survey")
    anchors = {str(n): Station(Pose((_halton(n, 2), _halton(n, 3), 0.0))) for n in range(1, towers + 1)}
    site, route = replace(walk.site, anchors=anchors), survey_route(_SURVEYED, fingerprints)
    return replace(walk, site=site), replace(survey, site=site, route=route, duration=route.duration)


def _halton(index: int, base: int) -> float:
    """One coordinate of Halton's evenly spread points, to 10 cm."""
    value, weight = 0.0, _SIDE
    while index:
        index, digit = divmod(index, base)
        weight /= base
        value += digit * weight
    return round(value, 1)
