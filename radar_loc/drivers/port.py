"""A radio on a serial port that may be absent, noisy or pulled out."""

import contextlib
import errno
import math
import os
import termios

import serial

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError, Notices
from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import MAX_ANGLE, Radio, defect
from radar_loc.drivers.base import Sighting
from radar_loc.drivers.registry import DRIVERS

RETRY = 0.5  # s between attempts to open the port
SILENCE = 2.0  # s with no sound frame, after which the radio is reported and woken
MAX_REST = 70.0  # s
MAX_PAUSE = 1.0  # s between two polls, beyond which the age of waiting bytes is anyone's guess
MAX_READ = 65_536  # bytes per poll

_PORT_ERRORS = (OSError, ValueError, termios.error)  # pyserial lets all three through
_HINTS = {errno.EACCES: "; join the group that owns it, often dialout", errno.EAGAIN: "; another program holds it"}


class SerialRadio(Notices):
    """Reads one radio without ever blocking. Call `poll` often: a measurement is stamped when it is read.

    `baud` 0 is the driver's own. The azimuth is `azimuth_sign` times the reported one, plus `azimuth_offset`.
    """

    def __init__(
        self,
        driver: str,
        port: str,
        observer: str,
        *,
        baud: int = 0,
        latency: float = 0.0,
        azimuth_sign: float = 1.0,
        azimuth_offset: float = 0.0,
    ) -> None:
        super().__init__()
        if driver not in DRIVERS:
            raise InputError(f"driver: {driver!r} is not known; {suggestion(driver, DRIVERS)}")
        for name, value, sound, expected in (
            ("port", port, port.strip(), "a device, such as /dev/ttyUSB0"),
            ("observer", observer, observer.strip(), "the radio's id in the site file"),
            ("baud", baud, 0 <= baud <= 100_000_000, "a baud rate, or 0 for the driver's own"),
            ("latency", latency, 0 <= latency <= 10, "0 to 10 seconds"),
            ("azimuth_sign", azimuth_sign, azimuth_sign in (1, -1), "1 or -1"),
            ("azimuth_offset", azimuth_offset, abs(azimuth_offset) <= MAX_ANGLE, "an angle in radians"),
        ):
            if not sound:
                raise InputError(f"{name}: expected {expected}, not {value!r}")
        self._name, self._port, self._observer = driver, port, observer
        self._driver = DRIVERS[driver]()
        self._baud, self._latency = int(baud) or self._driver.BAUD, latency
        self._sign, self._offset = azimuth_sign, azimuth_offset
        self._serial: serial.Serial | None = None
        self._polled = self._due = -math.inf  # `_due`: the next attempt to open the port, or to wake the radio
        self._step = 0  # of the driver's WAKE
        self._rest = self._driver.REST  # doubles each time that waking may have stopped a radio which rests longer
        self._woken = 0  # times since the last sound frame
        self._garbage = 0  # bytes read since the last sound frame
        self.counts = dict.fromkeys(("measurements", "frames", "discarded_bytes", "refused", "connections"), 0)

    @property
    def connected(self) -> bool:
        """Whether the port is open."""
        return self._serial is not None

    def poll(self, now: float) -> list[Radio]:
        """What has arrived since the last call, stamped `now` minus the latency."""
        pause, self._polled = now - self._polled, now
        if pause < 0:  # the clock was set back: keep the wait as long as it was
            self._due += pause
        try:
            if self._serial is None:
                if now >= self._due:
                    self._open(now)
                return []
            sightings = self._read(self._serial, now, pause)
        except _PORT_ERRORS as error:
            code = getattr(error, "errno", None)
            cause = os.strerror(code) + _HINTS.get(code, "") if code else str(error)
            self.notify("port", f"{self._port}: {'lost' if self.connected else 'cannot open'}: {cause}; retrying")
            self.close()
            self._due = now + RETRY
            return []
        return [radio for sighting in sightings if (radio := self._radio(sighting, now))]

    def close(self) -> None:
        """Release the port. A later `poll` opens it again."""
        if self._serial is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                self._serial.close()
            self._serial = None
            self._drop(0)

    def _open(self, now: float) -> None:
        self._serial = serial.Serial(self._port, self._baud, timeout=0, write_timeout=0, exclusive=True)
        self.counts["connections"] += 1
        self._expect(now)
        self.notify("connected", f"{self._port}: opened at {self._baud} baud for {self._name}", warning=False)

    def _expect(self, now: float) -> None:
        """Listen before waking: the command that starts a silent radio may stop one that talks."""
        self._due, self._step, self._garbage = now + SILENCE + self._rest, 0, 0

    def _drop(self, count: int) -> None:
        """Forget `count` bytes just read, and the frame that they would have continued."""
        self.counts["discarded_bytes"] += count + len(self._driver.buffer)
        self._driver = type(self._driver)()

    def _read(self, port: serial.Serial, now: float, pause: float) -> list[Sighting]:
        data = port.read(MAX_READ)
        if data and pause > MAX_PAUSE:
            port.reset_input_buffer()
            self._drop(len(data))
            self._expect(now)
            self.notify("stale", f"{self._port}: not read for {pause:.1f} s; dropped what had piled up")
            return []
        driver = self._driver
        frames, discarded = driver.frames, driver.discarded
        sightings = driver.feed(data)
        self.counts["frames"] += driver.frames - frames
        self.counts["discarded_bytes"] += driver.discarded - discarded
        self._garbage += len(data)
        if driver.frames > frames:
            self._woken = 0
            self._expect(now)
        elif now >= self._due:
            self._wake(port, now)
        return sightings

    def _wake(self, port: serial.Serial, now: float) -> None:
        if not self._step:
            heard = f"{self._garbage} bytes, but no {self._name} frame" if self._garbage else "silent"
            self.notify("silent", f"{self._port}: {heard}; check the driver, the baud rate and the radio's mode")
        script = self._driver.WAKE
        if script:
            data, wait = script[self._step]
            port.write(data)
            self._due, self._step = now + wait, self._step + 1
        if self._step == len(script):
            self._woken += 1
            if self._woken % 2 == 0:  # a toggle has been tried both ways
                self._rest = min(2 * self._rest, MAX_REST)
            self._expect(now)

    def _radio(self, sighting: Sighting, now: float) -> Radio | None:
        target, distance, azimuth, elevation, power = sighting
        radio = Radio(now - self._latency, self._observer, target, distance, azimuth, elevation, power=power)
        if cause := defect(radio):
            self.counts["refused"] += 1
            self.notify("refused", f"{self._port}: refused a measurement of {target}: {cause}")
            return None
        self.counts["measurements"] += 1
        return radio if azimuth is None else radio._replace(azimuth=wrap(self._sign * azimuth + self._offset))
