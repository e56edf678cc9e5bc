"""ramps.npz, a measurement at a time: an hour of ramps does not fit in memory. Nothing is ever unpickled."""

import math
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Ramps, defect
from radar_loc.recordings.recording import Skipped
from radar_loc.recordings.table import stamp_exponent

MAX_SAMPLES = 2**24  # of one ramp, over all channels
MAX_MEASUREMENTS = 10_000_000
MAX_BYTES = 2**30  # of an array that is loaded whole
MAX_ID_BYTES = 4096

_SAMPLES = ("up", "down")


class _Member:
    """One array of the archive, read along its first axis."""

    def __init__(self, archive: zipfile.ZipFile, name: str, dimensions: int, dtypes: str) -> None:
        if f"{name}.npy" not in archive.namelist():
            raise ValueError(f"has no array {name!r}; it holds {', '.join(archive.namelist()) or 'nothing'}")
        self._name, self._file = name, archive.open(f"{name}.npy")
        header = npy.read_array_header_1_0 if npy.read_magic(self._file) == (1, 0) else npy.read_array_header_2_0
        self.shape, self._fortran, self._dtype = header(self._file)
        if self._dtype.hasobject:
            raise ValueError(f"{name!r} holds pickled objects, which are never loaded; save it as a plain array")
        if self._dtype.kind not in dtypes or len(self.shape) != dimensions:
            expected = "real, measurement x channel x sample" if dimensions == 3 else "one value per measurement"
            raise ValueError(f"{name!r} is {self._dtype} of shape {self.shape}; expected {expected}")
        if math.prod(self.shape[1:]) > MAX_SAMPLES:
            raise ValueError(f"{name!r} has over {MAX_SAMPLES:,} samples per measurement")
        if self.shape[0] > MAX_MEASUREMENTS:
            raise ValueError(f"{name!r} has over {MAX_MEASUREMENTS:,} measurements; split the recording")
        if self._dtype.itemsize > MAX_ID_BYTES:
            raise ValueError(f"{name!r} has ids of over {MAX_ID_BYTES:,} bytes")
        if self._fortran and math.prod(self.shape) * self._dtype.itemsize > MAX_BYTES:
            raise ValueError(f"{name!r} is in Fortran order and over {MAX_BYTES:,} bytes; save it in C order")

    def _take(self, count: int) -> Any:
        data = self._file.read(count * self._dtype.itemsize)
        if len(data) < count * self._dtype.itemsize:
            raise ValueError(f"{self._name!r} is cut off")
        return np.frombuffer(data, self._dtype)

    def whole(self) -> Any:
        return self._take(math.prod(self.shape)).reshape(self.shape, order="F" if self._fortran else "C")

    def __iter__(self) -> Iterator[Any]:
        if self._fortran:  # its measurements are interleaved
            return iter(self.whole())
        return (self._take(math.prod(self.shape[1:])).reshape(self.shape[1:])[()] for _ in range(self.shape[0]))


@contextmanager
def _open(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged, or is no NumPy .npz archive: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def ramp_stamps(path: Path) -> Array:
    """In seconds. As in a table, the file may hold date-times, or Unix time in a smaller unit."""
    with _open(path) as archive:
        stamps = _Member(archive, "t", 1, "fiuM").whole()
    if stamps.dtype.kind == "M":
        return np.asarray((stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return np.asarray(stamps.astype(float) / 10 ** stamp_exponent(stamps[:1000].tolist()))


def read_ramps(path: Path) -> Iterator[Ramps]:
    """The sound measurements, in the file's order."""
    skipped, stamps = Skipped(path, "measurement"), ramp_stamps(path)
    with _open(path) as archive:
        members = {"t": _Member(archive, "t", 1, "fiuM")}
        members |= {name: _Member(archive, name, 1, "USiuf") for name in ("observer", "target")}
        members |= {name: _Member(archive, name, 3, "fiu") for name in _SAMPLES}
        if len({member.shape[0] for member in members.values()}) > 1 or members["up"].shape != members["down"].shape:
            raise ValueError("the shapes disagree: " + ", ".join(f"{k} is {v.shape}" for k, v in members.items()))
        for index, (_, observer, target, up, down) in enumerate(zip(*members.values(), strict=True)):
            samples = up.astype(_precision(up)), down.astype(_precision(down))
            ramps = Ramps(float(stamps[index]), _id(observer), _id(target), *samples)
            finite = np.isfinite(up).all() and np.isfinite(down).all()
            if cause := defect(ramps) or (None if finite else "a sample is not finite"):
                skipped.add(f"index {index}", cause)
            else:
                yield ramps
    skipped.report()


def _precision(*ramps: Any) -> str:
    """Single precision stays so: it halves the file, and the FFT's time."""
    return "<f4" if all(ramp.dtype.kind == "f" and ramp.dtype.itemsize <= 4 for ramp in ramps) else "<f8"


def _id(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode()
    return str(value).removesuffix(".0") if isinstance(value, np.floating) else str(value)


class RampsWriter:
    """Spools the samples to disk, since an array's header states its length."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path = path
        self._spools = [stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for _ in _SAMPLES]  # noqa: SIM115
        self._labels: list[tuple[float, str, str]] = []
        self._shape: tuple[int, ...] = ()
        self._dtype = ""

    def write(self, ramps: Ramps) -> None:
        self._shape = self._shape or ramps.up.shape
        if not ramps.up.shape == ramps.down.shape == self._shape:
            raise InputError(f"{self._path.name}: t = {ramps.t}: all ramps must have the shape {self._shape}")
        needed = _precision(ramps.up, ramps.down)
        if self._dtype == "<f4" != needed:
            self._widen()
        self._dtype = max(self._dtype, needed)
        self._labels.append((float(ramps.t), ramps.observer, ramps.target))
        for spool, samples in zip(self._spools, (ramps.up, ramps.down), strict=True):
            spool.write(np.asarray(samples, self._dtype).tobytes())

    def _widen(self) -> None:
        """Rewrite the spools in double precision. From the end, so that nothing unread is overwritten."""
        size = 4 * math.prod(self._shape)
        for spool in self._spools:
            for index in reversed(range(len(self._labels))):
                spool.seek(index * size)
                samples = np.frombuffer(spool.read(size), "<f4")
                spool.seek(2 * index * size)
                spool.write(samples.astype("<f8").tobytes())
            spool.seek(2 * len(self._labels) * size)

    def finish(self) -> None:
        header = {"descr": self._dtype, "fortran_order": False, "shape": (len(self._labels), *self._shape)}
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, values in zip(("t", "observer", "target"), zip(*self._labels, strict=True), strict=True):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, np.array(values), allow_pickle=False)
            for name, spool in zip(_SAMPLES, self._spools, strict=True):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)
