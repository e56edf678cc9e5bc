"""The tables of a CSV recording. A new kind of reading takes one line here."""

from typing import Any, NamedTuple

from radar_loc.measurements import (
    Doppler,
    Echoes,
    Imu,
    Odometry,
    Phases,
    Radio,
    Scan,
    Tilt,
    TowerPhase,
    Truth,
    TwoWay,
    Wall,
)

RAMPS_FILE = "ramps.npz"
ID_COLUMNS = ("observer", "target", "sensor")
FLAG_COLUMNS = ("still",)
ANGLE_COLUMNS = ("azimuth", "elevation", "angle", "tilt_x", "tilt_y", "roll", "pitch")  # and yaw, which may not wrap
TICK_COLUMNS = TwoWay._fields[3:]


class ImuRow(NamedTuple):
    """An `Imu` with a column for each axis."""

    t: float
    turn_x: float | None = None
    turn_y: float | None = None
    turn_z: float | None = None
    acceleration_x: float | None = None
    acceleration_y: float | None = None
    acceleration_z: float | None = None

    @classmethod
    def of(cls, imu: Imu) -> "ImuRow":
        return cls(imu.t, *(value for vector in imu[1:] for value in ((None,) * 3 if vector is None else vector)))

    def reading(self) -> Imu:
        """An axis that is missing beside others counts as zero, as for a gyroscope with one axis."""
        vectors = (self[1:4], self[4:])
        return Imu(self.t, *(None if x is y is z is None else (x or 0.0, y or 0.0, z or 0.0) for x, y, z in vectors))


class Layout(NamedTuple):
    """A file whose columns are the fields of `kind`; those with a default are optional."""

    kind: Any
    file: str
    array: str = ""  # a field that is spread over the remaining columns; later fields are not stored, but for `also`
    prefix: str = ""  # of those columns, which are numbered from 0
    one_of: tuple[str, ...] = ()  # optional columns, of which the file needs at least one
    also: tuple[str, ...] = ()  # required columns, for the fields that follow the array
    rows: int = 0  # of an array with two axes, which is stored row after row

    @property
    def scalars(self) -> tuple[str, ...]:
        fields = self.kind._fields
        return fields[: fields.index(self.array)] + self.also if self.array else fields

    @property
    def required(self) -> list[str]:
        return [name for name in self.scalars if name not in self.kind._field_defaults or name in self.also]


# Readings with equal stamps come in this order.
LAYOUTS: dict[type, Layout] = {
    Imu if layout.kind is ImuRow else layout.kind: layout
    for layout in (
        Layout(Odometry, "odometry.csv"),
        Layout(ImuRow, "imu.csv", one_of=ImuRow._fields[1:]),
        Layout(Doppler, "doppler.csv", array="samples", prefix="sample_", also=("sample_rate",), rows=2),
        Layout(Radio, "radio.csv", one_of=("range", "azimuth", "elevation")),
        Layout(TwoWay, "two_way.csv"),
        Layout(TowerPhase, "tower_phases.csv"),
        Layout(Wall, "walls.csv"),
        Layout(Scan, "scan.csv", array="ranges", prefix="range_"),
        Layout(Echoes, "echoes.csv", array="samples", prefix="sample_", also=("sample_rate", "spacing"), rows=3),
        Layout(Tilt, "tilt.csv", one_of=("tilt_x", "tilt_y", "still")),
        Layout(Phases, "phases.csv", array="phases", prefix="phase_"),
        Layout(Truth, "truth.csv"),
    )
}
