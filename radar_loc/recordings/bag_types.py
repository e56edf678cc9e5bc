"""Message types for bags, with no ROS installed."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from radar_loc.errors import InputError

try:
    from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
    from rosbags.typesys.store import Typestore
except ModuleNotFoundError:  # rosdep does not supply it
    raise InputError("reading and writing bags needs the Python package rosbags: pip install rosbags") from None

from radar_loc.measurements import TwoWay
from radar_loc.recordings.bag_storage import Channel

RADIO_TYPE = "radar_loc/msg/Radio"
RAMPS_TYPE = "radar_loc/msg/Ramps"
PHASES_TYPE = "radar_loc/msg/Phases"
WALL_TYPE = "radar_loc/msg/Wall"
ECHOES_TYPE = "radar_loc/msg/Echoes"
TILT_TYPE = "radar_loc/msg/Tilt"
DOPPLER_TYPE = "radar_loc/msg/Doppler"
TWO_WAY_TYPE = "radar_loc/msg/TwoWay"
TOWER_PHASE_TYPE = "radar_loc/msg/TowerPhase"

# The fields of the files in msg/, which pip does not install. Tests keep them equal.
_RADIO_DEFINITION = """\
std_msgs/Header header
string observer
string target
bool has_range
bool has_azimuth
bool has_elevation
bool has_quality
bool has_power
float64 range
float64 azimuth
float64 elevation
float64 range_sigma
float64 azimuth_sigma
float64 elevation_sigma
float64 quality
float64 power
"""
_LINK = "std_msgs/Header header\nstring observer\nstring target\n"
_SENSOR = "std_msgs/Header header\nstring sensor\n"
_DEFINITIONS = {
    RADIO_TYPE: _RADIO_DEFINITION,
    RAMPS_TYPE: _LINK + "uint32 channels\nfloat32[] up\nfloat32[] down\n",
    PHASES_TYPE: _LINK + "float64[] phases\nbool from_ramps\n",
    WALL_TYPE: _SENSOR + "float64 distance\nbool has_angle\nfloat64 angle\nfloat64 start\nfloat64 end\n",
    ECHOES_TYPE: _SENSOR + "float64 sample_rate\nfloat64 spacing\nfloat32[] samples\n",
    TILT_TYPE: "std_msgs/Header header\nbool has_tilt_x\nbool has_tilt_y\nbool has_still\n"
    "float64 tilt_x\nfloat64 tilt_y\nbool still\n",
    DOPPLER_TYPE: "std_msgs/Header header\nfloat64 sample_rate\nfloat32[] i\nfloat32[] q\n",
    TWO_WAY_TYPE: _LINK + "".join(f"uint64 {name}\n" for name in TwoWay._fields[3:]),
    TOWER_PHASE_TYPE: _LINK + "float64 phase\n",
}


@functools.cache
def typestore(release: Stores = Stores.ROS2_JAZZY) -> Typestore:
    """A ROS 2 release's standard types, and radar_loc's own."""
    store = get_typestore(release)
    for name, definition in _DEFINITIONS.items():
        store.register(get_types_from_msg(definition, name))
    return store


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """Decodes by the bag's own definition. Older bags have none: theirs is Jazzy's or, failing that, Humble's."""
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

    def decode_standard(data: bytes) -> Any:
        try:
            return typestore().deserialize_cdr(data, channel.type)
        except Exception:  # what rosbags raises for bytes that do not fit depends on its version
            return typestore(Stores.ROS2_HUMBLE).deserialize_cdr(data, channel.type)

    return decode_standard
