"""What a kind of measurement declares. Readers, writers, nodes, the site file and the filter all derive from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from radar_loc.kinds.model import ModelParameter, SensorModel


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


@dataclass(frozen=True)
class Kind:
    type: Any  # a NamedTuple that starts with the stamp `t`; the annotations of its fields give their limits
    stream: str  # its key under the site's `topics`
    csv: Layout | None
    message: Message
    # Kinds whose model needs two anchors, or states of its own, have an update in `estimation.updates` instead.
    model: SensorModel | None = None
    nodes: tuple[str, ...] = ("sequencer",)  # those that take it
    topic: str = ""  # the default, if that is not `stream`
    named_only: bool = False  # its type carries other things too, so its topic is never guessed
    optional: bool = False  # its silence is no fault, unless the site names its topic
    latency: str = ""  # its key under the site's `latency`, if that is not `stream`
    rank: int = 9  # the sequencer's order on equal stamps
    motion: str = ""  # the only `motion` that has a use for it
    estimators: tuple[str, ...] = ()  # the only ones that have
    parameters: tuple[ModelParameter, ...] = ()  # its terms under the site's `calibration`, in the order of its model
    noise_sources: tuple[str, ...] = ()  # its keys under `noise_factors`, beside those of its model's quantities
    locates: bool = False  # whether it alone can find the robot by the global search, and so speaks for the pose

    def __post_init__(self) -> None:
        if any(parameter.any_angle and parameter.per != "site" for parameter in self.parameters):
            raise ValueError(f"the kind {self.stream!r} has a parameter with `any_angle`, which must be site-wide")
        if self.model is None or self.model.ends:
            return
        if self.locates or any(parameter.per != "site" for parameter in self.parameters):
            raise ValueError(f"the kind {self.stream!r} locates or has parameters by id, so its model needs `ends`")

    @property
    def is_sequenced(self) -> bool:
        return "sequencer" in self.nodes or "wall_tag" in self.nodes

    def is_wanted(self, motion: str, estimator: str) -> bool:
        return self.motion in ("", motion) and (not self.estimators or estimator in self.estimators)
