"""Message types for bags, with no ROS installed."""

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from radar_loc.core.errors import InputError

try:
    from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
    from rosbags.typesys.store import Typestore
except ModuleNotFoundError:  # rosdep does not supply it
    raise InputError("reading and writing bags needs the Python package rosbags: pip install rosbags") from None

from radar_loc.kinds.table import KINDS
from radar_loc.recordings.bag_storage import Channel
from radar_loc.recordings.definitions import definition_of


@functools.cache
def typestore(release: Stores = Stores.ROS2_JAZZY) -> Typestore:
    """A ROS 2 release's standard types, and radar_loc's own."""
    store = get_typestore(release)
    for message in (kind.message for kind in KINDS.values() if kind.message.definition):
        store.register(get_types_from_msg(f"std_msgs/Header header\n{message.definition}\n", message.types[0]))
    return store


def build_message(name: str, fields: Mapping[str, Any]) -> Any:
    """A message of this type from nested fields. Those left out are zero, and a rotation is none."""
    values = {}
    for field, (node, detail) in typestore().fielddefs[name][1]:
        value, inner = fields.get(field), cast(Any, detail)
        if node.name == "NAME":
            values[field] = build_message(inner, value or {})
        elif node.name == "SEQUENCE" and inner[0][0].name == "NAME":
            values[field] = [build_message(inner[0][1], item) for item in value or ()]
        elif node.name != "BASE":  # an array of numbers, with its fixed length or zero
            (_, (number, _)), length = inner
            values[field] = np.zeros(length, number) if value is None else np.asarray(value, number).ravel()
        elif inner[0] == "string":
            values[field] = value or ""
        else:
            number = float if inner[0].startswith("float") else bool if inner[0] == "bool" else int
            values[field] = number(field == "w" and not fields if value is None else value)
    return typestore().types[name](**values)


def decoder(channel: Channel, definitions: tuple[Path, ...] = ()) -> Callable[[bytes], Any]:
    """Decodes by the bag's own definition. Older bags have none: theirs is in `definitions`, or Jazzy's or Humble's."""
    if channel.encoding not in ("cdr", "ros1"):
        raise ValueError(f"the serialization {channel.encoding!r} is not supported")
    if channel.definition:
        with suppress(TypesysError, KeyError):
            store = get_typestore(Stores.EMPTY)
            store.register(get_types_from_msg(channel.definition, channel.type))
            store.get_msgdef(channel.type)
            decode = store.deserialize_ros1 if channel.encoding == "ros1" else store.deserialize_cdr
            return lambda data: decode(data, channel.type)
    if channel.encoding == "ros1":
        raise ValueError("its message definition is damaged")
    if text := definition_of(channel.type, definitions):
        own = get_typestore(Stores.ROS2_JAZZY)
        try:
            own.register({k: v for k, v in get_types_from_msg(text, channel.type).items() if k not in own.fielddefs})
            own.get_msgdef(channel.type)
        except (TypesysError, KeyError) as error:
            raise ValueError(f"the .msg files for {channel.type} are wrong or incomplete: {str(error)[:200]}") from None
        return lambda data: own.deserialize_cdr(data, channel.type)
    if channel.type not in typestore().fielddefs:
        raise ValueError(
            f"the bag does not define {channel.type}; name its .msg files under message_definitions in the site"
        )

    def decode_standard(data: bytes) -> Any:
        try:
            return typestore().deserialize_cdr(data, channel.type)
        except Exception:  # what rosbags raises for bytes that do not fit depends on its version
            return typestore(Stores.ROS2_HUMBLE).deserialize_cdr(data, channel.type)

    return decode_standard
