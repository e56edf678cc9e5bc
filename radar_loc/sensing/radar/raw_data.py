"""Checks on raw radar data, which need no beamformer."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array

SAME_STAMP = 6e-4  # s: a stamp rounded to milliseconds is still that of its exchange


class RawDataError(InputError):
    """Raw data that does not fit the site. The message lacks the file, which `naming` adds."""


def phases_fault(phases: Array, elements: int) -> str | None:
    """Why a row does not fit its array. A table may be as wide as the site's largest array, with the rest empty."""
    if phases.ndim != 1:
        return f"the phases have the shape {phases.shape}; expected one per element"
    if len(phases) != elements and (len(phases) < elements or not np.isnan(phases[elements:]).all()):
        return f"there are {len(phases)} channels, but the site's array has {elements} elements"
    return None


@contextmanager
def naming(recording: Path) -> Iterator[None]:
    try:
        yield
    except RawDataError as error:
        raise InputError(f"{recording}: {error}") from None
