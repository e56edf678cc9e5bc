"""The front end's nodes: beamformer, coordinator and driver, and raw readings through the player and the recorder."""

import json
import math
import os
import subprocess

import numpy as np
import pytest

from interpreter import PYTHON
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import wrap_all
from radar_loc.core.measurements import Odometry, Phases, Radio, Ramps
from radar_loc.kinds.messages import radio_from_message
from radar_loc.nodes import graph
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.simulation.waveform import synthesize
from radar_loc.site import Radar
from radar_loc.site.arrays import NAMED_ARRAYS
from radar_loc.site.file import load_site

pytestmark = pytest.mark.ros

ELEMENTS = np.array(NAMED_ARRAYS["planar"])
SOURCE = (4.0, 3.0, 0.0)


@pytest.fixture
def raw_site(tmp_path):
    (tmp_path / "raw.yaml").write_text("anchors: {a: {position: [0, 0, 0], array: planar}}\nradios: {tag: {}}\n")
    return tmp_path / "raw.yaml"


@pytest.fixture
def raw_start(start, raw_site):
    """`start`, on a site with an array."""
    return lambda names, **settings: start(names=names, site_path=raw_site, **settings)


@pytest.fixture(scope="module")
def ramps():
    return Ramps(5.0, "a", "tag", *synthesize(Radar(), ELEMENTS, SOURCE, snr_db=10, rng=np.random.default_rng(0)))


def test_the_beamformer_publishes_radios_and_phases_and_survives_bad_shapes(raw_start, ramps):
    import radar_loc.msg as msg
    from radar_loc.nodes import qos
    from radar_loc.nodes.conversions import to_message

    robot = raw_start(["beamformer"])
    radios, phases = robot.collect(msg.Radio, "radio"), robot.collect(msg.Phases, "channel_phases")
    radar, node = robot.probe.create_publisher(msg.Ramps, "ramps", qos.BULK), robot.nodes["beamformer"]
    robot.until(lambda: all(end.get_subscription_count() for end in (radar, node._radio, node._phases)))
    for bad in (ramps._replace(down=ramps.down[:3]), ramps._replace(up=ramps.up[:3], down=ramps.down[:3])):
        radar.publish(to_message(bad))
    radar.publish(msg.Ramps())
    radar.publish(to_message(ramps))
    robot.until(lambda: radios and phases)
    radio = radio_from_message(radios[0])
    assert radio[:3] == ramps[:3] and radio[3:6] == pytest.approx((5.0, math.atan2(3, 4), 0.0), abs=0.01)
    expected = math.tau * np.linalg.norm(ELEMENTS - SOURCE, axis=1) / Radar().wavelength
    offsets = np.array(phases[0].phases) - expected
    assert np.abs(wrap_all(offsets - offsets[0])).max() < 0.2
    assert node.report()["refused"] == 3

    robot.send("phases", to_message(Phases(6.0, "a", "tag", wrap_all(expected))))
    robot.until(lambda: len(radios) == 2)
    assert radios[1].azimuth == pytest.approx(math.atan2(3, 4), abs=0.01) and not radios[1].has_range


def test_whole_ramps_all_arrive_from_another_process_and_are_recorded_in_place_of_radios(
    raw_start, raw_site, ramps, tmp_path
):
    """In pairs, as in a bilateral exchange, which overflow Fast DDS's shared memory."""
    played = [ramps._replace(t=5 + index // 2 / 15 + index % 2 / 1000) for index in range(10)]
    odometry = [Odometry(round(reading.t, 3), 0.0, 0.0, 0.0) for reading in played]
    write_csv(tmp_path / "in", played + odometry)
    robot = raw_start(["beamformer", "recorder"], output=str(tmp_path / "out"), record_raw=True)
    settings = {"site": str(raw_site), "recording": str(tmp_path / "in"), "wait_for": "beamformer"}
    words = [word for key, value in settings.items() for word in ("-p", f"{key}:={json.dumps(value)}")]
    program = "import sys; from radar_loc.nodes.player import main; sys.exit(main())"
    words += ["-r", f"__ns:={robot.probe.get_namespace()}"]
    with subprocess.Popen([*PYTHON, "-c", program, "--ros-args", *words]) as player:
        try:
            robot.until(lambda: robot.nodes["beamformer"].report()["published"] == len(played))
            robot.until(lambda: player.poll() is not None)
        finally:
            player.terminate()
    robot.nodes["recorder"].close()
    readings = list(open_recording(tmp_path / "out" / "recording", load_site(raw_site)).readings())
    recorded = [reading for reading in readings if isinstance(reading, Ramps)]
    assert [reading for reading in readings if isinstance(reading, Odometry)] == odometry
    assert sum(isinstance(reading, Radio) for reading in readings) < len(
        recorded
    )  # only a radio that overtakes the first ramps is kept
    assert [reading.t for reading in recorded] == pytest.approx([reading.t for reading in played])
    np.testing.assert_array_equal(recorded[-1].down, ramps.down.astype(np.float32))


def test_the_simulator_measures_what_is_requested_and_nothing_else(start):
    import radar_loc.msg as msg

    robot = start(names=["radar_simulator"], scenario="hall", on_request=True, speed=5)
    radios = robot.collect(msg.Radio, "radio")
    robot.until(lambda: robot.nodes["radar_simulator"].played > 1)
    for other, bilateral in (("nobody", True), ("2", False), ("1", True)):
        robot.send("requests", msg.Request(radio="robot", other=other, bilateral=bilateral))
    robot.until(lambda: len(radios) >= 3 and "refused" in robot.says("radar_simulator"))
    assert [(radio.observer, radio.target) for radio in radios] == [("robot", "2"), ("robot", "1"), ("1", "robot")]


def test_the_coordinator_keeps_its_rate_and_reports_the_silent(start):
    import radar_loc.msg as msg

    robot = start(names=["coordinator"], use_sim_time=True, measurement_rate=20)
    requests = robot.collect(msg.Request, "requests")
    robot.until(robot.nodes["coordinator"]._requests.get_subscription_count)
    for step in range(12):
        robot.set_clock(10 + 0.1 * step + 0.01 * bool(step))
        robot.until(lambda: len(requests) > step)  # noqa: B023
        robot.send_radio(Radio(10 + 0.1 * step, "tag", "a", 1.0))
    assert [robot.seconds(request) for request in requests] == pytest.approx(10 + 0.1 * np.arange(12))
    assert [(request.other, request.bilateral) for request in requests[:3]] == [(name, True) for name in "abc"]
    robot.until(lambda: robot.values("coordinator").get("silent") == "b c")


def test_the_driver_publishes_from_a_pseudo_terminal_and_reports_its_loss(start):
    import radar_loc.msg as msg

    radio_end, port = os.openpty()
    robot = start(names=["radar_driver"], driver="dwm1001", port=os.ttyname(port), latency=0.5, use_sim_time=True)
    node, radios = robot.nodes["radar_driver"], robot.collect(msg.Radio, "radio")
    try:
        robot.set_clock(0.75)
        robot.until(lambda: node._port.connected and node._radio.get_subscription_count())
        robot.until(lambda: node._port._polled == 0.75)
        os.write(radio_end, b"\xff\x00noise\r\nDIST,1,AN0,1151,0.00,8.00,2.25,16.50\r\n")
        robot.until(lambda: radios)
    finally:
        os.close(radio_end)
        os.close(port)
    assert radio_from_message(radios[0]) == Radio(0.25, "tag", "1151", 16.5)
    robot.until(lambda: "disconnected" in robot.says("radar_driver"))
    node.close()


def test_the_drivers_observer_must_be_in_the_site(start):
    with pytest.raises(InputError, match="parameter observer: 'tog' is not in the site file"):
        start(names=["radar_driver"], driver="dwm1001", observer="tog")


def test_the_beamformer_joins_only_where_there_is_something_raw(tmp_path, raw_site, site_file):
    write_csv(tmp_path / "cooked", [Odometry(0.0, 0.0, 0.0, 0.0)])
    write_csv(tmp_path / "raw", [Phases(0.0, "a", "tag", np.zeros(8))])
    site = load_site(raw_site)
    assert "beamformer" in graph.suited("robot", site)
    assert "beamformer" in graph.suited("replay", site, str(tmp_path / "raw"))
    assert "beamformer" not in graph.suited("replay", site, str(tmp_path / "cooked"))
    assert "beamformer" not in graph.suited("robot", load_site(site_file()))
