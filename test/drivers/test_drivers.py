"""The wire formats, alone and through a pseudo-terminal."""

import math
import os
import random
import select
import struct

import pytest

from radar_loc.core.errors import InputError
from radar_loc.drivers.base import Sighting
from radar_loc.drivers.dwm1001 import Dwm1001
from radar_loc.drivers.linktrack import LinkTrack
from radar_loc.drivers.port import SerialRadio

LINE = b"DIST,2,AN0,0ca8,5.00,-8.00,2.25,6.44,AN1,1151,0.00,8.00,2.25,16.50,POS,2.55,2.01,1.71,98\r\n"


def frame(*nodes, kind=7):
    """Nodes are (id, millimetres, hundredths of a degree)."""
    body = b""
    for name, millimetres, angle in nodes:
        body += bytes([1, name]) + struct.pack("<i", millimetres)[:3]
        body += struct.pack("<hBBxx", angle, 170, 161) if kind == 7 else bytes([170, 161])
    head = struct.pack("<BBHBBII4xHB", 0x55, kind, 22 + len(body), 2, 0, 1234, 0, 4800, len(nodes))
    return head + body + bytes([sum(head + body) % 256])


FRAME = frame((3, 70_500, -4500), (85, -20, 0x0755))
FORMATS = [(LinkTrack, FRAME), (Dwm1001, LINE)]


def test_linktrack_frames():
    first, second, plain = LinkTrack().feed(FRAME + frame() + frame((9, 1500, 0), kind=5))
    assert first == ("3", 70.5, pytest.approx(-math.pi / 4), None, -80.5)
    assert second[:2] == ("85", -0.02)
    assert plain == ("9", 1.5, None, None, -80.5)


def test_linktrack_refuses_every_flipped_bit_and_keeps_the_next_frame():
    for bit in range(8 * len(FRAME)):
        broken = bytearray(FRAME)
        broken[bit // 8] ^= 1 << bit % 8
        assert LinkTrack().feed(bytes(broken) + frame((1, 1000, 0))) == [("1", 1.0, 0.0, None, -80.5)]


@pytest.mark.parametrize("line", [LINE, b"dwm> " + LINE, LINE[:30] + LINE, LINE.split(b",POS")[0] + b"\r\n"])
def test_dwm1001_lines(line):
    assert [seen[:2] for seen in Dwm1001().feed(line)] == [("0CA8", 6.44), ("1151", 16.5)]


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"DIST,2", b"DIST,3"), (b"AN1", b"AN0"), (b"6.44", b"644"), (b"6.44", b"6.4"), (b"6.44", b"nan"), (b"ca", b"c")],
)
def test_dwm1001_refuses_a_garbled_line_whole(old, new):
    driver, line = Dwm1001(), LINE.replace(old, new)
    assert driver.feed(line) == []
    assert driver.discarded == len(line)


@pytest.mark.parametrize(("kind", "sound"), FORMATS)
def test_fuzzed_streams_lose_no_sound_frame_however_they_are_cut(kind, sound):
    rng, expected = random.Random(1), kind().feed(sound)
    junk = [rng.randbytes(rng.randrange(60)) + sound[: rng.randrange(len(sound) // 4)] for _ in range(1000)]
    stream = b"".join(part + sound for part in junk)
    driver, seen, at = kind(), [], 0
    while at < len(stream):
        size = rng.choice([1, 2, 7, 64, 500])
        seen += driver.feed(stream[at : at + size])
        at += size
    assert seen == expected * len(junk)
    assert driver.discarded == sum(map(len, junk))


@pytest.mark.parametrize(("kind", "sound"), FORMATS)
def test_mutations_and_floods_keep_the_buffer_bounded_and_the_values_finite(kind, sound):
    rng, driver = random.Random(2), kind()
    floods = [b"\x55" * 9000, b"DIST," * 2000, b"9" * 9000, frame(*[(1, 1, 1)] * 255)[:-1]]
    for turn in range(3000):
        data = bytearray(sound if turn % 100 else rng.choice(floods))
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(4)] = rng.randbytes(rng.randrange(4))
        assert all(math.isfinite(seen.range) for seen in driver.feed(bytes(data)))
        assert len(driver.buffer) < 22 + 255 * 11
    assert driver.frames > 900
    assert driver.feed(sound * 100)[-2:] == kind().feed(sound)


class Cable:
    """A pseudo-terminal behind a link, as udev names a USB adapter."""

    def __init__(self, path):
        self.path, self.ends = path, ()

    def plug(self):
        self.ends = os.openpty()
        self.path.symlink_to(os.ttyname(self.ends[1]))

    def unplug(self):
        for end in self.ends:
            os.close(end)
        self.ends = ()
        self.path.unlink(missing_ok=True)

    def send(self, data):
        os.write(self.ends[0], data)
        assert select.select([self.ends[1]], [], [], 5)[0]

    def received(self):
        data = b""
        while select.select([self.ends[0]], [], [], 0.1)[0]:
            data += os.read(self.ends[0], 1000)
        return data


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "radio")
    cable.plug()
    yield cable
    cable.unplug()


def opened(cable, driver="linktrack", **options):
    radio = SerialRadio(driver, str(cable.path), "tag", **options)
    assert radio.poll(100.0) == []
    return radio


def told(radio):
    return " ".join(notice.text for notice in radio.take_notices())


def test_latency_sign_and_offset_are_applied(cable):
    radio = opened(cable, latency=0.03, azimuth_sign=-1, azimuth_offset=math.pi)
    cable.send(b"\x55\x07junk" + frame((3, 2500, -4500), (4, 2500, 30_000)) + FRAME[:30])
    first, second = radio.poll(100.1)
    assert first[:5] == (pytest.approx(100.07), "tag", "3", 2.5, pytest.approx(-0.75 * math.pi))
    assert second.azimuth == pytest.approx(math.radians(-120))
    assert radio.counts == {"measurements": 2, "frames": 1, "discarded_bytes": 6, "refused": 0, "connections": 1}


def test_an_impossible_value_is_refused(cable, monkeypatch):
    monkeypatch.setattr(LinkTrack, "feed", lambda self, data: [Sighting("1", math.nan)])
    radio = opened(cable)
    assert radio.poll(100.1) == []
    assert "range is nan" in told(radio)


def test_it_reconnects_after_unplugging_even_if_the_clock_goes_back(cable):
    radio = opened(cable)
    cable.send(FRAME[:30])
    assert radio.poll(100.1) == []
    cable.unplug()
    assert radio.poll(100.2) == []
    assert not radio.connected
    assert "lost" in told(radio)
    radio.poll(101.0)
    assert "cannot open: No such file" in told(radio)
    cable.plug()
    radio.poll(5.0)
    radio.poll(5.6)
    cable.send(FRAME[30:] + FRAME)
    assert [seen.target for seen in radio.poll(5.7)] == ["3", "85"]
    assert radio.counts["connections"] == 2


def test_a_silent_dwm1001_is_woken_and_a_talking_one_left_alone(cable):
    radio = opened(cable, "dwm1001")
    for tick in range(1, 1400):
        radio.poll(100 + tick / 100)
    assert cable.received() == b"\r\rlec\r"
    assert "silent" in told(radio)
    for tick in range(20):
        cable.send(LINE)
        assert len(radio.poll(114 + tick / 2)) == 2
    assert cable.received() == b""


def test_a_resting_dwm1001_is_not_toggled_off(cable):
    radio = opened(cable, "dwm1001")
    for tick in range(1, 401):
        if tick % 100 == 0:
            cable.send(LINE)
        radio.poll(100 + tick / 10)
    assert (radio.counts["frames"], cable.received()) == (4, b"")


LES = b"1151[5.00,8.00,2.25]=6.48 0ca8[0.00,-8.00,2.25]=16.51 le_us=2576 est[2.57,1.98,1.68,100]\r\n"


@pytest.mark.parametrize("line", [LES, b"dwm> " + LES, LES.split(b"le_us")[0] + b"\r\n"])
def test_dwm1001_les_lines(line):
    assert [seen[:2] for seen in Dwm1001().feed(line)] == [("1151", 6.48), ("0CA8", 16.51)]
    assert Dwm1001().feed(line.replace(b"6.48", b"648")) == Dwm1001().feed(line.replace(b"1151", b"151")) == []


def sealed(mark, body):
    """A frame that states its length."""
    data = struct.pack("<BBH", 0x55, mark, len(body) + 5) + body
    return data + bytes([sum(data) % 256])


def test_linktrack_other_frames():
    def mm(value):
        return struct.pack("<i", value)[:3]

    tag = bytes([0x55, 1, 9, 2]) + bytes(18) + mm(1500) + mm(0) + mm(70_001) + bytes(96)
    two = bytes([2, 9]) + bytes(112) + bytes([1, 1, 4]) + mm(2500) + bytes([170, 161]) + bytes(6)
    five = bytes([2]) + bytes(18) + bytes([1, 1]) + struct.pack("<I", 70_000) + mm(3500) + bytes([170, 163])
    four = bytes([2, 9]) + bytes(14) + bytes([2, 8, 0, 0, 99, 1, 5]) + mm(1) + bytes([9, 0, 0, 99, 2, 5]) + mm(4500)
    data = bytes([2, 9, 0, 0, 0, 0, 1, 1, 3, 2, 0]) + b"hi"
    stream = tag + bytes([sum(tag) % 256]) + sealed(4, two) + sealed(8, five) + sealed(2, data)
    stream, driver = stream + sealed(6, four + bytes([6]) + mm(5500)), LinkTrack()
    seen = [(s.target, s.range, s.power) for byte in stream for s in driver.feed(bytes([byte]))]
    assert seen[:4] == [("0", 1.5, None), ("2", 70.001, None), ("4", 2.5, -80.5), ("70000", 3.5, -81.5)]
    assert (seen[4:], driver.frames, driver.discarded) == ([("5", 4.5, None), ("6", 5.5, None)], 5, 0)


def test_the_wrong_driver_is_reported(cable):
    radio = opened(cable)
    for tick in range(1, 6):
        cable.send(LINE)
        assert radio.poll(100 + tick / 2) == []
    assert "bytes, but no linktrack frame" in told(radio)


def test_a_backlog_is_not_stamped_as_new(cable):
    radio = opened(cable)
    cable.send(FRAME)
    assert radio.poll(103.0) == []
    assert "piled up" in told(radio)
    cable.send(FRAME)
    assert len(radio.poll(103.1)) == 2


def test_two_readers_do_not_share_a_port(cable):
    first, second = opened(cable), opened(cable)
    assert (first.connected, second.connected) == (True, False)
    assert "another program" in told(second)


@pytest.mark.parametrize(
    "bad",
    [
        {"driver": "dwm1000"},
        {"port": ""},
        {"observer": " "},
        {"baud": -1},
        {"latency": math.nan},
        {"azimuth_sign": 0},
        {"azimuth_offset": 90},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}:"):
        SerialRadio(**{"driver": "linktrack", "port": "radio", "observer": "tag", **bad})
