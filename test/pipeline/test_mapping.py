"""Each shape of message that public drivers have, through the site's `inputs`."""

import math
import sqlite3

import pytest

from foreign import Driver
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Radio
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.pipeline.mapping import DeviceClock, Mapper
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site, save_site
from radar_loc.site.inputs import presets

ACME = Driver(
    Node="uint8 role; uint16 id; float32 dis; float32 angle; float32 var",
    Frame="uint8 id; uint32 system_time; Node[] nodes",
    Tag="uint8 id; Node[] anchors",
    Console="Tag[] tags",
    Slots="float32[] values",
    Lists="uint8 LIMIT=4; int32 self_id; std_msgs/Header header; string[] ids; int32[] mm; bool[] ok; uint32[] heard",
    Named="float64 d0; float64 d1; float64 d2",
    Pair="std_msgs/Header header; int32 idA; int32 idB; float64 data",
    Single="float64 data",
)
ANCHORS = "{1: {position: [0,0,0]}, 2: {position: [9,0,0]}, A: {position: [0,9,0]}, 0x1F: {position: [9,9,0]}}"


def node(id, dis, angle=0.0, role=1, var=0.0):
    return ACME.make("Node", role=role, id=id, dis=dis, angle=angle, var=var)


def frame(*nodes, time=0):
    return ACME.make("Frame", id=9, system_time=time, nodes=list(nodes))


def lists(t, mm, ok=(1, 1, 1), heard=(0, 0, 0)):
    return ACME.make("Lists", self_id=9, header=ACME.header(t), ids=["a", "2", "01"], mm=mm, ok=ok, heard=heard)


@pytest.fixture
def site(tmp_path):
    def make(keys, extra="", topic="/uwb"):
        text = f"anchors: {ANCHORS}\nradios: {{9: }}\ninputs:\n  - {{topic: '{topic}', {keys}}}\n{extra}"
        (tmp_path / "site.yaml").write_text(text)
        return load_site(tmp_path / "site.yaml")

    return make


def convert(site, *messages):
    mapper = Mapper(site.inputs[0], site, {})
    return [reading for k, message in enumerate(messages) for reading in mapper.convert(message, 5.0 + k)]


def links(readings):
    return [(reading.observer, reading.target, round(reading.range, 4)) for reading in readings]


NODES = 'target: {field: "nodes[].id"}, range: {field: "nodes[].dis"}'
LISTS = 'observer: {field: self_id}, target: {field: "ids[]"}, range: {field: "mm[]", unit: mm}'
TAGS = [ACME.make("Tag", id=9, anchors=[node(2, 4.0), node(1, 5.0)]), ACME.make("Tag", id=8, anchors=[node(1, 6.0)])]


@pytest.mark.parametrize(
    ("keys", "message", "expected"),
    [
        (NODES, frame(node(2, 4.5), node(31, 3.0), node(1, 0.0)), [("9", "2", 4.5), ("9", "0x1F", 3.0)]),
        (NODES, frame(), []),
        (NODES + ', valid: {field: "nodes[].role", equals: 1}', frame(node(1, 2, role=2), node(2, 3)), [("9", "2", 3)]),
        (NODES + ", valid: [{field: id, not_equals: [8, 9]}]", frame(node(1, 2)), []),
        ("preset: linktrack_console", ACME.make("Console", tags=TAGS), [("9", "2", 4), ("9", "1", 5), ("8", "1", 6)]),
        (LISTS + ', valid: {field: "ok[]"}', lists(1, [1500, 70, 2500], [1, 0, 1]), [("9", "A", 1.5), ("9", "1", 2.5)]),
        (
            'target: {by_index: [1, ~, A]}, range: {field: "values[1:]", unit: cm, missing: 9999}',
            ACME.make("Slots", values=[7, 9999, 200, 300, 400]),
            [("9", "A", 3.0)],
        ),
        ("preset: loco_ranges", ACME.make("Slots", values=[1, 2, 3, 4, 5, 6, 6]), [("9", "1", 2), ("9", "2", 3)]),
        (
            "observer: {by_index: [1, 2, A]}, target: {value: 9}, range: {fields: [d0, d1, d2]}",
            ACME.make("Named", d0=2.0, d1=math.nan, d2=7.0),
            [("1", "9", 2.0), ("A", "9", 7.0)],
        ),
        (
            'target: {field: "nodes[].id", format: hex, names: {00FF: 2}}, range: {field: "nodes[].dis"}',
            frame(node(10, 1.0), node(255, 2.0)),
            [("9", "A", 1.0), ("9", "2", 2.0)],
        ),
    ],
)
def test_each_shape(site, keys, message, expected):
    assert links(convert(site(keys), message)) == expected


def test_angles_and_variances_take_their_units_and_sign(site):
    keys = ', azimuth: {field: "nodes[].angle", unit: deg, scale: -1}, range_variance: {field: "nodes[].var", unit: cm}'
    (radio,) = convert(site(NODES + keys), frame(node(1, 2.0, 330.0, var=25.0)))
    assert (radio.azimuth, radio.range_sigma) == pytest.approx((math.radians(30), 0.05))


def test_a_difference_may_be_negative_and_takes_the_headers_stamp(site):
    message = ACME.make("Pair", header=ACME.header(3.25), idA=2, idB=1, data=-1.5)
    assert convert(site("preset: loco_tdoa"), message) == [TimeDifference(3.25, "9", "2", "1", -1.5)]
    assert convert(site("preset: loco_tdoa, stamp: arrival"), message)[0].t == 5.0


def test_held_values_count_once(site):
    keys, values, messages = 'target: {by_index: [1, 2, A]}, range: {field: "values[]"}', [1.0, 2.0, 3.0], []
    for step in range(90):
        values[step % 3] += 0.25
        messages.append(ACME.make("Slots", values=values))
    assert len(convert(site(keys + ", held: true"), *messages)) == 92
    assert len(convert(site(keys + ", held: false"), *messages)) == 270
    assert len([reading for reading in convert(site(keys), *messages) if reading.t >= 55]) == 40
    by_time = site(LISTS + ', held: {field: "heard[]"}')
    assert len(convert(by_time, lists(1, [9, 9, 9], heard=[1, 1, 1]), lists(2, [9, 9, 9], heard=[1, 2, 1]))) == 4


def test_one_frozen_link_is_passed_on_for_the_monitor_to_find(site):
    messages = [frame(node(1, 5.0), node(2, 3 + k / 8), node(31, 9 - k / 16)) for k in range(60)]
    assert len(convert(site(NODES), *messages)) == 180


def test_a_devices_clock_removes_the_jitter_and_survives_a_wrap():
    clock, delays = DeviceClock(), [0.03, 0.01, 0.06, 0.04, 0.01, 0.05]
    stamps = [clock.stamp((65.2 + k / 10) % 65.536, 100 + k / 10 + delay) for k, delay in enumerate(delays)]
    assert stamps == pytest.approx([100.03, 100.11, 100.21, 100.31, 100.41, 100.51], abs=1e-3)


@pytest.mark.parametrize(
    ("path", "cause"),
    [("nodes[].dist", "no field 'dist'"), ("nodes.dis", r"add \[\]"), ("id[]", "no array"), ("nodes[]", "group")],
)
def test_a_wrong_path_lists_the_fields(site, tmp_path, path, cause):
    bag = ACME.write(tmp_path / "bag", [(1.0, "/uwb", frame(node(1, 2.0)))])
    with pytest.raises(InputError, match=rf"/uwb: .*{cause}.*system_time, nodes\[\].role, nodes\[\].id"):
        list(open_recording(bag, site(f'target: {{value: 1}}, range: {{field: "{path}"}}')).readings())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('target: {value: 1}, range: {field: "__class__.x"}', "is no path"),
        ('target: {value: 1}, range: {field: "a[b()]"}', "is no path"),
        ("target: {value: 1}", "measures nothing"),
        ("range: {field: data}", "'target' is missing"),
        ("target: {value: 1}, range: {field: data, unit: yd}", "'yd' is not known"),
        ("preset: linktrak", "did you mean 'linktrack'"),
    ],
)
def test_bad_inputs_are_refused(site, keys, cause):
    with pytest.raises(InputError, match=cause):
        site(keys)


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_saved_as_it_was_typed(site, tmp_path, name):
    loaded = site(f"preset: {name}")
    save_site(loaded, tmp_path / "again.yaml")
    assert load_site(tmp_path / "again.yaml") == loaded and name in (tmp_path / "again.yaml").read_text()


def test_a_bag_gives_ids_from_topics_and_the_time_of_arrival(site, tmp_path):
    records = [(1.0 + k, f"/r/tag/n_9/to/{name}", ACME.make("Single", data=2.0 + k)) for k, name in enumerate("1A")]
    recording = open_recording(
        ACME.write(tmp_path / "bag", records), site("range: {field: data}", topic="*/n_{observer}/to/{target}")
    )
    assert list(recording.readings()) == [Radio(1.0, "9", "1", 2.0), Radio(2.0, "9", "A", 3.0)]


def test_a_header_that_is_not_the_first_field_stamps_a_bag_too(site, tmp_path):
    bag = ACME.write(tmp_path / "bag", [(50.1 + k, "/uwb", lists(50.0 + k, [1000, 0, 0])) for k in range(3)])
    assert [reading.t for reading in open_recording(bag, site(LISTS)).readings()] == [50.0, 51.0, 52.0]


def test_a_bag_with_no_definitions_takes_the_sites_msg_files(site, tmp_path):
    bag = ACME.write(tmp_path / "bag", [(1.0, "/uwb", frame(node(2, 4.0)))], "sqlite3")
    database = sqlite3.connect(next(bag.glob("*.db3")))
    database.executescript("DELETE FROM message_definitions")
    database.close()
    with pytest.raises(InputError, match=r"does not define acme/msg/Frame.*message_definitions"):
        list(open_recording(bag, site(NODES)).readings())
    (tmp_path / "msg").mkdir()
    for name in ("Frame", "Node"):
        (tmp_path / f"msg/{name}.msg").write_text(ACME.texts[name])
    assert links(open_recording(bag, site(NODES, "message_definitions: msg")).readings()) == [("9", "2", 4.0)]


def test_a_ros_1_bag_takes_the_same_way(site, tmp_path):
    from rosbags.rosbag1 import Writer

    with Writer(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/uwb", "acme/msg/Frame", typestore=ACME.store)
        writer.write(connection, 7 * 10**9, ACME.store.serialize_ros1(frame(node(2, 4.0)), "acme/msg/Frame"))
    assert list(open_recording(tmp_path / "old.bag", site(NODES)).readings()) == [Radio(7.0, "9", "2", 4.0)]
