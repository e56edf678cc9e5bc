"""What a kind of measurement declares. Readers, writers, nodes, the site file and the filter all derive from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from radar_loc.core.models import Frame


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


class Message(NamedTuple):
    """How a kind travels on a topic, live and in bags."""

    types: tuple[str, ...]  # those that are read; the first is written
    decode: Callable[[Any], Any]  # a message as a measurement, or None if it holds none
    encode: Callable[[Any], Mapping[str, Any]]  # the fields but the header, nested; those left out keep their defaults
    frame: Callable[[Any], str] = lambda measurement: "base_link"  # of its header in a bag
    definition: str = ""  # of one of our own types: the fields after the header, since pip installs no .msg file


class Quantity(NamedTuple):
    """One number that a sensor measures. `name` is its key under the site's `noise`."""

    name: str
    sigma: float  # of its noise, unless the site says otherwise
    offset_sigma: float  # of its offset, which is learned
    is_angle: bool = False
    arbitrary_offset: bool = False  # an angle from a zero that may be anywhere; `offset_sigma` then bounds its drift

    @property
    def offset_term(self) -> str:
        return f"{self.name}_offset"

    @property
    def slow_source(self) -> str:
        return f"{self.name}_slow"


class Prediction(NamedTuple):
    quantity: Quantity
    measured: float
    predicted: float
    jacobian: Sequence[float]  # by the base's x, y, z, and by small rotations about the map's x, y, z


class SensorModel(NamedTuple):
    quantities: tuple[Quantity, ...]
    predict: Callable[[Any, Frame], Sequence[Prediction]]


@dataclass(frozen=True)
class Kind:
    type: Any  # a NamedTuple that starts with the stamp `t`; the annotations of its fields give their limits
    stream: str  # its key under the site's `topics`
    csv: Layout | None
    message: Message
    # Kinds whose model needs the site or the filter's own states have an update in `estimation.updates` instead.
    model: SensorModel | None = None
    nodes: tuple[str, ...] = ("sequencer",)  # those that take it
    topic: str = ""  # the default, if that is not `stream`
    named_only: bool = False  # its type carries other things too, so its topic is never guessed
    optional: bool = False  # its silence is no fault, unless the site names its topic
    latency: str = ""  # its key under the site's `latency`, if that is not `stream`
    rank: int = 9  # the sequencer's order on equal stamps
    motion: str = ""  # the only `motion` that has a use for it
    estimators: tuple[str, ...] = ()  # the only ones that have

    @property
    def is_sequenced(self) -> bool:
        return "sequencer" in self.nodes or "wall_tag" in self.nodes

    def is_wanted(self, motion: str, estimator: str) -> bool:
        return self.motion in ("", motion) and (not self.estimators or estimator in self.estimators)
