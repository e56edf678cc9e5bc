from dataclasses import replace

import pytest

from radar_loc.core.errors import InputError
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator


def test_a_written_site_and_map_serve_a_new_scenario(tmp_path):
    hall = load_scenario("hall")
    Simulator(hall).write_site(tmp_path / "site")
    route = "route: {speed: 2, waypoints: [{x: 1, y: 1}, {x: 9, y: 1, pause: 3}]}"
    (tmp_path / "own.yaml").write_text(f"site: site/site.yaml\nstart_time: 1.7e9\n{route}")
    own = load_scenario(tmp_path / "own.yaml")
    assert replace(own.site, map=None) == Simulator(own).site == hall.site
    assert (own.floor.cells == hall.floor.cells).all()
    assert own.duration == pytest.approx(7)
    assert list(Simulator(own).events())[-1][:3] == (1.7e9 + 7, 9, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radio: {outlier: 0.1}", "line 2: radio.outlier: unknown key; did you mean 'outliers'"),
        ("radio: {outliers: 10}", "outside 0 to 1"),
        ("radio: {anchor_field_of_view: 120}", "looks like degrees"),
        ("radio: {faults: [{anchor: 9}]}", "'9' is no anchor"),
        ("odometry: {rate: .nan}", "finite number"),
        ("kidnappings: [{t: 3}]", "either `by` or `to`"),
        ("route: {waypoints: []}", "at least one waypoint"),
        ("floor: {rooms: [[5, 0, 1, 1]]}", "x_min"),
        ("floor: {rooms: [[0, 0, 1e5, 1e5]]}", "coarser"),
        ("floor: none.yaml", "none.yaml: No such file"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(f"extends: hall\n{text}")
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.yaml")


def test_unknown_and_circular_scenarios(tmp_path):
    with pytest.raises(InputError, match="did you mean 'hall'"):
        load_scenario("hal")
    (tmp_path / "s.yaml").write_text("extends: s.yaml")
    with pytest.raises(InputError, match="extends itself"):
        load_scenario(tmp_path / "s.yaml")
