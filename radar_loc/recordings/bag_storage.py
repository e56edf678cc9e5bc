"""Walks the files of a bag from front to back.

rosbags' readers need the index at a file's end, which a recorder that was killed never wrote. These need none, so a
whole file and a cut one take the same path.
"""

import bz2
import importlib
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from radar_loc.core.errors import InputError
from radar_loc.core.records import quick

MAX_RECORD = 2**30  # bytes in a message or a chunk

_MCAP, _ROS1, _SQLITE, _ZSTD = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"


class Channel(NamedTuple):
    topic: str  # absolute
    type: str  # as in ROS 2: package/msg/Name
    encoding: str  # cdr, ros1, ...
    definition: str  # in .msg syntax, where the bag has it


@quick
class Record(NamedTuple):
    t: int  # ns, when it was recorded
    channel: Channel
    data: bytes


class DamagedError(Exception):
    """The file cannot be read any further."""


def read_records(path: Path) -> Iterator[Record]:
    """Every message of an MCAP, sqlite3 or ROS 1 file, in the file's order, up to any `DamagedError`."""
    try:
        with path.open("rb") as file:
            head = file.read(len(_SQLITE))
            if head.startswith(_MCAP):
                file.seek(len(_MCAP))
                yield from _mcap(file, {}, {}, top=True)
            elif head.startswith(_ROS1):
                file.seek(len(_ROS1))
                yield from _ros1(file, {}, top=True)
            elif head == _SQLITE:
                yield from _sqlite(path)
            elif head.startswith(_ZSTD):
                yield from _compressed_file(path)
            elif any(magic.startswith(head) for magic in (_MCAP, _ROS1, _SQLITE)):
                raise DamagedError("it is empty")
            else:
                raise InputError(f"{path}: is no MCAP file, rosbag2 database or ROS 1 bag (format 2.0)")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise DamagedError(str(error)) from None
    except (struct.error, KeyError, UnicodeError):
        raise DamagedError("a record is malformed") from None


def _channel(topic: str, name: str, encoding: str, definition: str) -> Channel:
    return Channel(
        "/" + topic.lstrip("/"), name.replace("/", "/msg/") if name.count("/") == 1 else name, encoding, definition
    )


def _zstd() -> Any:
    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _decompress(method: str, data: bytes) -> bytes:
    """As much as `data` holds, even if it is cut off."""
    if method in ("", "none"):
        return data
    makers = {
        "zstd": lambda: _zstd().ZstdDecompressor(),
        "lz4": lambda: importlib.import_module("lz4.frame").LZ4FrameDecompressor(),
        "bz2": bz2.BZ2Decompressor,
    }
    if method not in makers:
        raise DamagedError(f"the compression {method!r} is unknown")
    try:
        return makers[method]().decompress(data, MAX_RECORD)
    except (OSError, RuntimeError, _zstd().ZstdError) as error:
        raise DamagedError(f"a chunk does not decompress: {error}") from None


def _message(data: bytes) -> bytes:
    """rosbag2 can compress each message; plain CDR never starts as zstd does."""
    return _decompress("zstd", data) if data.startswith(_ZSTD) else data


def _compressed_file(path: Path) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem)
        with suppress(EOFError, _zstd().ZstdError), _zstd().open(path) as source, plain.open("wb") as target:
            shutil.copyfileobj(source, target)  # what is missing shows in the plain file
        yield from read_records(plain)


def _take(file: BinaryIO, size: int) -> bytes:
    data = file.read(size) if size <= MAX_RECORD else b""
    if len(data) < size:
        raise DamagedError("it ends inside a record")
    return data


def _sized(file: BinaryIO) -> bytes:
    return _take(file, int.from_bytes(_take(file, 4), "little"))


def _mcap(
    file: BinaryIO, schemas: dict[int, tuple[str, str]], channels: dict[int, Channel], top: bool
) -> Iterator[Record]:
    while head := file.read(9):
        operation, size = struct.unpack("<BQ", head)
        if operation == 0x06 and top:  # chunk
            body = io.BytesIO(file.read(min(size, MAX_RECORD)))
            whole, checksum = struct.unpack("<16xQI", _take(body, 28))
            method, stored = _sized(body).decode(), int.from_bytes(_take(body, 8), "little")
            chunk = _decompress(method, body.read(min(stored, MAX_RECORD)))
            if checksum and len(chunk) == whole and zlib.crc32(chunk) != checksum:
                raise DamagedError("a chunk fails its checksum")
            yield from _mcap(io.BytesIO(chunk), schemas, channels, top=False)
            continue
        data = _take(file, size)
        if operation == 0x05:  # message
            key, t = struct.unpack_from("<H4xQ", data)
            yield Record(t, channels[key], _message(data[22:]))
        elif operation == 0x03:  # schema
            body = io.BytesIO(data[2:])
            name, syntax, text = _sized(body).decode(), _sized(body), _sized(body)
            definition = text.decode(errors="replace") if syntax in (b"ros1msg", b"ros2msg") else ""
            schemas[struct.unpack_from("<H", data)[0]] = name, definition
        elif operation == 0x04:  # channel
            (key, schema), body = struct.unpack_from("<HH", data), io.BytesIO(data[4:])
            name, definition = schemas.get(schema, ("no type", ""))
            channels[key] = _channel(_sized(body).decode(), name, _sized(body).decode(), definition)
        elif operation in (0x02, 0x0F):  # footer, end of data
            return
        elif operation == 0x00:
            raise DamagedError("a record is blank")
    if top:
        raise DamagedError("it has no footer")


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    body, fields = io.BytesIO(data), {}
    while body.tell() < len(data):
        name, _, value = _sized(body).partition(b"=")
        fields[name] = value
    return fields


def _ros1(file: BinaryIO, channels: dict[bytes, Channel], top: bool) -> Iterator[Record]:
    index = 0  # where the messages end; zero until the recorder closes the bag
    while (not index or file.tell() < index) and (head := file.read(4)):
        fields = _ros1_fields(_take(file, int.from_bytes(head, "little")))
        operation = fields[b"op"]
        if operation == b"\x05" and top:  # chunk; one that was never closed states a size of zero
            size = int.from_bytes(_take(file, 4), "little") or MAX_RECORD
            chunk = _decompress(fields[b"compression"].decode(), file.read(min(size, MAX_RECORD)))
            yield from _ros1(io.BytesIO(chunk), channels, top=False)
            continue
        data = _sized(file)
        if operation == b"\x02":  # message
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Record(seconds * 10**9 + nanoseconds, channels[fields[b"conn"]], data)
        elif operation == b"\x07":  # connection
            about = _ros1_fields(data)
            definition = about.get(b"message_definition", b"").decode(errors="replace")
            channels[fields[b"conn"]] = _channel(fields[b"topic"].decode(), about[b"type"].decode(), "ros1", definition)
        elif operation == b"\x03":  # bag header
            index = int.from_bytes(fields[b"index_pos"], "little")
    if top and not 0 < index <= file.tell():
        raise DamagedError("it has no index")


def _sqlite(path: Path) -> Iterator[Record]:
    # Read-only either way. A log that a killed recorder left behind holds its newest messages.
    log = path.with_name(f"{path.name}-wal")
    mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, check_same_thread=False)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or SQLite refuses a file shorter than its header says
        definitions = {}
        with suppress(sqlite3.DatabaseError):  # older bags have none
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
            definitions = dict(database.execute(query))
        channels = {
            key: _channel(str(topic), str(name), encoding, definitions.get(name, ""))
            for key, topic, name, encoding in database.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        for key, t, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            if not isinstance(t, int) or not isinstance(data, bytes):
                raise DamagedError("a row is malformed")
            yield Record(t, channels[key], _message(data))
    with path.open("rb") as file:
        page, pages = struct.unpack(">16xH10xI", file.read(32))
    if path.stat().st_size < page * pages:
        raise DamagedError("it is shorter than its header says")
