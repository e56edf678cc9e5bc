"""Beamforms the raw data in a stream of readings. SciPy is loaded only once there is some."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from radar_loc.core.errors import Notice
from radar_loc.core.measurements import Phases, Radio, Ramps, Reading
from radar_loc.sensing.radar.raw_data import SAME_STAMP, RawDataError, phases_fault
from radar_loc.site import Site

if TYPE_CHECKING:
    from radar_loc.sensing.radar.beamformer import Beamformer

MEMORY = 64  # measurements of a link, within which a twin must arrive
MAX_LINKS = 256  # twins come together, so the links heard last are enough

_QUANTITIES = ("range", "azimuth", "elevation")


class FrontEnd:
    """A recording may hold an exchange both raw and as a radio row. Each quantity passes once: the first to come.

    With `phases`, those pass too, and ramps give theirs. Without `angles`, phases are not beamformed.
    """

    def __init__(self, site: Site, phases: bool = False, angles: bool = True) -> None:
        self._site, self._phases, self._angles = site, phases, angles
        self._beamformer: Beamformer | None = None
        self._recent: dict[tuple[str, str], deque[tuple[type, Radio]]] = {}
        self._counts: Counter[str] = Counter()

    @property
    def counts(self) -> Counter[str]:
        return self._counts + (self._beamformer.counts if self._beamformer else Counter())

    def take_notices(self) -> list[Notice]:
        return self._beamformer.take_notices() if self._beamformer else []

    def convert(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """The readings, with a `Radio` in place of each `Ramps` and `Phases`. Primary mode has no target to find."""
        for reading in readings:
            if isinstance(reading, Ramps) and reading.is_primary:
                self._counts["primary"] += 1
            elif not isinstance(reading, Radio | Ramps | Phases) or (
                isinstance(reading, Radio) and self.passes(reading)
            ):
                yield reading
            else:
                wanted = not isinstance(reading, Phases) or (self._angles and not reading.from_ramps)
                if wanted and (radio := self._once(reading)):
                    yield radio
                if self._phases and not isinstance(reading, Radio) and (phases := self._phases_of(reading)):
                    yield phases

    def passes(self, radio: Radio) -> bool:
        """Whether there has been no raw data, so that `radio` has no twin, and needs no `convert`."""
        if not self._beamformer:
            self._recent_of(radio).append((Radio, radio))
        return not self._beamformer

    def _phases_of(self, raw: Ramps | Phases) -> Phases | None:
        if isinstance(raw, Ramps):
            return self._loaded().phases(raw)
        station = self._site.station(raw.observer)
        if station and station.array and (fault := phases_fault(raw.phases, len(station.array))):
            raise RawDataError(f"phases of {raw.observer!r} at t = {raw.t}: {fault}")
        return raw

    def _recent_of(self, reading: Radio | Ramps | Phases) -> deque[tuple[type, Radio]]:
        link = reading.observer, reading.target
        if link not in self._recent:
            if len(self._recent) >= MAX_LINKS:  # unknown ids are without number
                del self._recent[next(iter(self._recent))]
            self._recent[link] = deque(maxlen=MEMORY)
        return self._recent[link]

    def _once(self, reading: Radio | Ramps | Phases) -> Radio | None:
        recent = self._recent_of(reading)
        twins = [seen for kind, seen in recent if abs(seen.t - reading.t) < SAME_STAMP and kind is not type(reading)]
        known = {name for twin in twins for name in _QUANTITIES if getattr(twin, name) is not None}
        if isinstance(reading, Radio):
            radio: Radio | None = reading
        elif "azimuth" in known and ("range" in known or isinstance(reading, Phases)):
            self._counts["duplicate"] += 1
            return None
        else:
            radio = self._beamformed(reading)
        if radio and known:
            blanks: dict[str, Any] = dict.fromkeys([*known, *(f"{name}_sigma" for name in known)])
            radio = radio._replace(**blanks)
            if all(getattr(radio, name) is None for name in _QUANTITIES):
                self._counts["duplicate"] += 1
                return None
        if radio:
            recent.append((type(reading), radio))
        return radio

    def _loaded(self) -> "Beamformer":
        if self._beamformer is None:
            from radar_loc.sensing.radar.beamformer import Beamformer

            self._beamformer = Beamformer(self._site)
        return self._beamformer

    def _beamformed(self, raw: Ramps | Phases) -> Radio | None:
        radio = self._loaded().process(raw)
        self._counts["beamformed"] += radio is not None
        return radio
